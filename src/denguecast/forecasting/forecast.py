"""The package's own forecast: the filter's sample paths, corrected by the learned stage."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.dates import Day, parse_day
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, replacing
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting import state as saving
from denguecast.forecasting.export.hubverse import quantile_table
from denguecast.forecasting.late_reports import about_late_reports, completed
from denguecast.forecasting.postprocess.correction import corrected
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.tracking import Track, follow, shared_periods
from denguecast.inference.filter.diagnostics import about_recent_steps
from denguecast.inference.filter.steps import Filter
from denguecast.results.concerns import Concern, about_data
from denguecast.statespace.dynamics import reproduction_number
from denguecast.statespace.projection import HORIZON, project
from denguecast.statespace.specification import Assumptions, specify

logger = logging.getLogger(__name__)

DRAWS = 1000
LONGEST_HORIZON = {"weekly": 53, "monthly": 12}

# Reading the model file takes as long as a weekly update.
_default_assumptions = cache(Assumptions)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The periods after `cases`, which begin on `dates`.

    `paths` has a row per period and a column per equally likely sample path, and `raw_paths` the
    same before the learned stage. `reproduction` holds draws of the last period's Rt, in the
    next-generation form. `completed` are the counts as the filter took them: with late reports
    added, and none for the last `incomplete` periods. `concerns` are reasons not to trust it.
    `innovations` are the filter's one-step misses up to the last count, in standard deviations.
    """

    cases: Cases
    dates: pd.DatetimeIndex
    paths: Array
    raw_paths: Array
    reproduction: Array
    completed: Array
    incomplete: int
    concerns: tuple[Concern, ...]
    innovations: Array

    def to_hubverse(self) -> pd.DataFrame:
        return quantile_table(self.cases, self.paths)


def forecast_cases(
    cases: Cases,
    assumptions: Assumptions | None = None,
    *,
    horizon: int = HORIZON,
    incomplete: int = 0,
    state: PathLike | None = None,
    seed: int = 1,
) -> Forecast:
    """Forecast the next `horizon` periods, up to a year.

    The last `incomplete` periods still lack reports, and are left out. `state` is a file that the
    filter resumes from and is saved to; the result is exactly that of a run without it.
    """
    saved = None if state is None else saving.read_state(state)
    forecast, saved, note = update_forecast(
        cases, assumptions, saved, horizon=horizon, incomplete=incomplete, seed=seed
    )
    if state is not None:
        with replacing(state) as scratch:
            scratch.write_bytes(saved)
        logger.info("%s", note)
    _note_late_reports(forecast)
    for concern in forecast.concerns:
        logger.warning("%s", concern)
    return forecast


def update_forecast(
    cases: Cases,
    assumptions: Assumptions | None,
    saved: bytes | None,
    *,
    horizon: int = HORIZON,
    incomplete: int = 0,
    seed: int = 1,
) -> tuple[Forecast, bytes, str]:
    """`forecast_cases` without files or logging: also the new state, and how the old was used."""
    _check_horizon(cases, horizon)
    known = completed(cases, incomplete)
    enkf = Filter(specify(known, assumptions or _default_assumptions()))
    mark, before = saving.fingerprint(enkf.statistical, cases.frequency), None
    note = "There is no saved state yet, so the filter ran from the start."
    if saved:
        try:
            before = saving.from_bytes(saved, mark)
        except saving.UnusableStateError as reason:
            note = f"The saved state was not used: {reason}. The filter ran from the start."
    forecast, track = _forecast(enkf, cases, known, before, horizon, incomplete, seed)
    return forecast, saving.to_bytes(track, mark), _resumed(cases, before, track) or note


def past_forecasts(
    cases: Cases,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    horizon: int = HORIZON,
    incomplete: int = 0,
    seed: int = 1,
) -> Iterator[Forecast]:
    """What `forecast_cases` would have said at each of `origins_of`, in one pass of the filter."""
    _check_horizon(cases, horizon)
    assumptions = assumptions or _default_assumptions()
    specify(cases, assumptions)  # so that a fault in the latest data is found at once
    track, seeded_by = None, None
    for origin in origins_of(cases, start):
        past = cases[: origin + 1]
        try:
            known = completed(past, incomplete)
            # The first count sets a prior, and in a line list it can still grow.
            if (first := known.counts[np.isfinite(known.counts)][0]) != seeded_by:
                enkf, track, seeded_by = Filter(specify(known, assumptions)), None, first
            forecast, track = _forecast(enkf, past, known, track, horizon, incomplete, seed)
        except InputError as error:
            day = f"{past.dates[-1]:%Y-%m-%d}"
            raise InputError(f"With the data up to {day}: {error} Or give a later start.") from None
        yield forecast


def origins_of(cases: Cases, start: Day | None = None) -> NDArray[np.intp]:
    """The periods with a count from `start` on, by default after two years if there are any."""
    reported = np.flatnonzero(np.isfinite(cases.counts))
    if start is None:
        later = reported[reported >= 2 * PERIODS_PER_YEAR[cases.frequency]]
        return later if len(later) > 1 else reported
    origins = reported[cases.dates[reported] >= pd.Timestamp(parse_day(start))]
    if not len(origins):
        raise InputError(f"{cases.region} has no count from {start} on. Start earlier.")
    return origins


def _forecast(
    enkf: Filter,
    cases: Cases,
    known: Cases,
    track: Track | None,
    horizon: int,
    incomplete: int,
    seed: int,
) -> tuple[Forecast, Track]:
    """The paths set out from the last count, so they first cross any periods without one."""
    periods = enkf.statistical.periods(known, max(horizon, LEADS))
    track, knots = follow(enkf, known, periods, track)
    state, rng = track.checkpoints[-1].state, np.random.default_rng([seed, len(cases)])
    last, silence = state.periods - 1, len(cases) - state.periods
    members = enkf.draw(state, DRAWS, rng)
    ahead = project(enkf.dynamics, members, periods.between(last + 1, len(cases) + horizon), rng)
    if silence:
        reproduction = ahead.reproduction[silence - 1]
    else:
        values = enkf.dynamics.parameters(members.unknowns, members.deviation, periods, last)
        end = periods.edges[last + 1]
        reproduction = reproduction_number(enkf.statistical, values, members.states, end)
    raw = ahead.counts[0]
    paths = corrected(raw, knots, enkf.statistical.population, rng)
    forecast = Forecast(
        cases,
        cases.next_dates(horizon),
        paths[silence:],
        raw[silence:],
        reproduction,
        known.counts,
        incomplete,
        _concerns(known, track),
        track.innovations["value"] / track.innovations["sd"],
    )
    return forecast, track


def _concerns(known: Cases, track: Track) -> tuple[Concern, ...]:
    return (
        *about_late_reports(known, track.innovations),
        *about_data(known),
        *about_recent_steps(known, track.innovations),
    )


def _check_horizon(cases: Cases, horizon: int) -> None:
    longest = LONGEST_HORIZON[cases.frequency]
    if not isinstance(horizon, int | np.integer) or not 1 <= horizon <= longest:
        raise InputError(
            f"A {cases.frequency} forecast reaches 1 to {longest} periods ahead, not {horizon!r}. "
            "Give a horizon in that range."
        )


def _resumed(cases: Cases, before: Track | None, track: Track) -> str | None:
    if before is None:
        return None
    shared = shared_periods(before.inputs, track.inputs)
    if shared == len(before.inputs):
        return f"Resumed from the saved state. New periods: {len(track.inputs) - shared}."
    day = cases.dates[min(shared, len(cases) - 1)]
    again = "from there" if shared >= before.checkpoints[0].state.periods else "from the start"
    return f"The data were revised from {day:%Y-%m-%d} on, so the filter ran again {again}."


def _note_late_reports(forecast: Forecast) -> None:
    cases = forecast.cases
    added = np.nan_to_num(forecast.completed - cases.counts)
    if added.sum() >= 0.5:
        source = "publisher's nowcast" if "nowcast" in cases.columns else "delays of past reports"
        logger.info("Added %.0f cases not yet reported, going by the %s.", added.sum(), source)
