"""The package's own forecast: the filter's sample paths, post-processed."""

import logging
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.dates import Day, parse_day
from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, replacing
from denguecast._util.lockstep import in_turn
from denguecast._util.messages import Message, Noted, log, note, warnings_from
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.forecasting import state as saving
from denguecast.forecasting.export.hubverse import quantile_table
from denguecast.forecasting.late_reports import about_late_reports, completed
from denguecast.forecasting.long_range.paths import about_season
from denguecast.forecasting.paths import draw_paths
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.tracking import Track, follow, shared_periods
from denguecast.forecasting.trend import with_trend
from denguecast.inference.doubts import NO_DOUBTS, Doubts, about_overruled
from denguecast.inference.filter.diagnostics import about_steps
from denguecast.inference.filter.forward import Pass, forward
from denguecast.inference.filter.innovations import doubts_from, misses_of
from denguecast.inference.filter.steps import Filter
from denguecast.results.concerns import Concern, about_data
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions, specify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LONGEST_HORIZON = {"weekly": 105, "monthly": 24}

# Reading the model file takes as long as a weekly update.
_default_assumptions = cache(Assumptions)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The periods after `cases`, which begin on `dates`.

    `paths` has a row per period and a column per equally likely sample path, and `raw_paths` the
    same before post-processing. `reproduction` holds draws of the last period's Rt, in the
    next-generation form. `completed` are the counts as the filter took them: with late reports
    added, and none for the last `incomplete` periods. `concerns` are reasons not to trust it.
    `innovations` are the filter's one-step misses up to the last count, in standard deviations.
    `doubts.p_fault` is each period's probability of a reporting fault. `p_rise` is the probability
    that the next four periods total more than the last four.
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
    doubts: Doubts = NO_DOUBTS
    p_rise: float = np.nan

    def __post_init__(self) -> None:
        object.__setattr__(self, "doubts", self.doubts.padded(len(self.cases)))

    def __repr__(self) -> str:
        return short_repr("Forecast", self._about(), self.concerns)

    def _repr_html_(self) -> str:
        low, median, high = np.quantile(self.paths, [0.05, 0.5, 0.95], axis=1)
        table = pd.DataFrame({"date": self.dates, "median": median, "5%": low, "95%": high})
        rise = f"The chance that four periods total more than the last four is {self.p_rise:.0%}."
        return html_view(f"Forecast for {self._about()}", table, rise, warnings=self.concerns)

    def _about(self) -> str:
        return f"{self.cases.region}, {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}"

    def plot(self, *, lang: str = "en") -> "Figure":
        """As `plot_forecast`."""
        return figure_of(self, "forecast.plot_forecast", lang=lang)

    @cached_property
    def trusted(self) -> Array:
        """`completed`, without the counts that are taken for reporting faults."""
        return np.where(self.doubts.is_fault, np.nan, self.completed)

    @property
    def late_reports(self) -> float:
        """The cases that were added for reports still to come."""
        reported = self.cases.counts
        return 0.0 if self.completed is reported else float(np.nansum(self.completed - reported))

    def to_hubverse(self, *, trend: bool = False) -> pd.DataFrame:
        """The quantile table. `trend` adds a row with `p_rise`."""
        table = quantile_table(self.cases, self.paths)
        return (
            with_trend(table, self.cases, [len(self.cases) - 1], [self.p_rise]) if trend else table
        )


@dataclass(frozen=True)
class ForecastOptions:
    """All that a forecast depends on beside the cases. `forecast_cases` explains each."""

    assumptions: Assumptions = field(default_factory=_default_assumptions)
    horizon: int = HORIZON
    incomplete: int = 0
    seed: int = 1
    trend: bool = False

    def check(self, cases: Cases) -> None:
        longest, horizon = LONGEST_HORIZON[cases.frequency], self.horizon
        if not isinstance(horizon, int | np.integer) or not 1 <= horizon <= longest:
            raise InputError(
                f"A {cases.frequency} forecast reaches 1 to {longest} periods ahead, not "
                f"{horizon!r}. Give a horizon in that range."
            )


def forecast_cases(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    horizon: int = HORIZON,
    incomplete: int = 0,
    state: PathLike | None = None,
    seed: int = 1,
    population: float | None = None,
) -> Forecast:
    """Forecast the next `horizon` periods, up to two years.

    The last `incomplete` periods still lack reports, and are left out. `state` is a file that the
    filter resumes from and is saved to; the result is exactly that of a run without it.
    """
    cases = as_cases(cases, population)
    saved = None if state is None else saving.read_state(state)
    options = ForecastOptions(assumptions or _default_assumptions(), horizon, incomplete, seed)
    forecaster = Forecaster(options)
    forecast, messages = forecaster.resume(cases, None if state is None else saved or b"")
    if state is not None:
        with replacing(state) as scratch:
            scratch.write_bytes(forecaster.saved())
    log(messages)
    return forecast


def past_forecasts(
    cases: Cases,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    **options: Any,
) -> Iterator[Forecast]:
    """What `forecast_cases` would have said at each of `origins_of`, in one pass of the filter."""
    forecaster = Forecaster(ForecastOptions(assumptions or _default_assumptions(), **options))
    return forecaster.past(cases, origins_of(cases, start, forecaster.options.incomplete))


class Forecaster:
    """Forecasts one place as its series grows or is revised, and filters only what is new.

    Whatever it was given before, a forecast is exactly that of a fresh run.
    """

    enkf: Filter

    def __init__(self, options: ForecastOptions) -> None:
        self.options = options
        self._track: Track | None = None
        self._first_count = np.nan

    def forecast(self, cases: Cases) -> Forecast:
        known = self._prepare(cases)
        forecast, self._track = _forecast(self.enkf, cases, known, self._track, self.options)
        return forecast

    def with_options(self, *, horizon: int, seed: int) -> "Forecaster":
        """Another, which goes on from what this has filtered."""
        other = copy(self)
        other.options = replace(self.options, horizon=horizon, seed=seed)
        return other

    def past(self, cases: Cases, origins: Iterable[int]) -> Iterator[Forecast]:
        """The forecast from each origin, knowing nothing after it."""
        self.options.check(cases)
        specify(cases, self.options.assumptions)  # so that a fault in the latest data is found now
        for origin in origins:
            try:
                yield self.forecast(cases[: origin + 1])
            except InputError as error:
                problem = f"With the data up to {cases.dates[origin]:%Y-%m-%d}: {error}"
                raise InputError(f"{problem} Or give a later start.") from None

    def resume(self, cases: Cases, saved: bytes | None = None) -> Noted[Forecast]:
        """The forecast from a `saved` state, and all there is to say about it.

        `saved` is None where no state is kept, and empty where there is none yet.
        """
        known, before, messages = self._prepare(cases), None, []
        if saved:
            try:
                before = saving.from_bytes(saved, self._fingerprint)
            except saving.UnusableStateError as reason:
                unused = "The saved state was not used: {}. The filter ran from the start."
                messages.append(note(unused, reason))
        elif saved is not None:
            messages.append(note("There is no saved state yet, so the filter ran from the start."))
        if before:
            self._track = before._replace(seconds=self._track.seconds if self._track else 0.0)
        forecast, self._track = _forecast(self.enkf, cases, known, self._track, self.options)
        if before:
            messages.append(_resumed(cases, before, self._track))
        return forecast, [*messages, *_about_counts(forecast), *warnings_from(forecast.concerns)]

    def saved(self) -> bytes:
        """The state after the last forecast."""
        assert self._track is not None
        return saving.to_bytes(self._track, self._fingerprint)

    def forward_pass(self, known: Cases) -> Pass:
        """The pass behind the last forecast, carried on through any periods without a count."""
        assert self._track is not None
        statistical, track = self.enkf.statistical, self._track
        periods, counts = statistical.periods(known), statistical.counts(known)
        rest = forward(self.enkf, periods, counts, track.checkpoints[-1].state)
        innovations = np.concatenate([track.innovations, rest.innovations])
        return Pass(rest.state, innovations, track.seconds + rest.seconds)

    def _prepare(self, cases: Cases) -> Cases:
        """The counts as the filter takes them, once there is a filter for them."""
        self.options.check(cases)
        known = completed(cases, self.options.incomplete)
        # The first count sets a prior, and in a line list it can still grow.
        first = next(iter(known.counts[np.isfinite(known.counts)]), np.nan)
        if first != self._first_count:
            self.enkf = Filter(specify(known, self.options.assumptions))
            self._track, self._first_count = None, first
            place = cases.frequency, self.enkf.statistical.population, float(first)
            self._fingerprint = saving.fingerprint(self.options.assumptions, *place)
        return known


def origins_of(cases: Cases, start: Day | None = None, incomplete: int = 0) -> NDArray[np.intp]:
    """The periods with a count from `start` on, by default after two years if there are any.

    With `incomplete`, it is the period so many before an origin that must have the count.
    """
    completed(cases, incomplete)  # refuses a number that leaves nothing
    reported = np.flatnonzero(np.isfinite(cases.counts[: len(cases) - incomplete])) + incomplete
    if start is None:
        later = reported[reported >= 2 * PERIODS_PER_YEAR[cases.frequency]]
        return later if len(later) > 1 else reported
    origins = reported[cases.dates[reported] >= pd.Timestamp(parse_day(start))]
    if not len(origins):
        raise InputError(f"{cases.region} has no count from {start} on. Start earlier.")
    return origins


def _forecast(
    enkf: Filter, cases: Cases, known: Cases, track: Track | None, options: ForecastOptions
) -> tuple[Forecast, Track]:
    horizon = options.horizon
    periods = enkf.statistical.periods(known, max(horizon, LEADS))
    track, branches = follow(enkf, known, periods, track)
    doubts = doubts_from(track.innovations).overruled_by(periods.emissions).padded(len(cases))
    trusted = np.where(doubts.is_fault, np.nan, known.counts)
    drawn = draw_paths(enkf, known, trusted, periods, branches, horizon, options.seed)
    forecast = Forecast(
        cases,
        cases.next_dates(horizon),
        drawn.paths[:horizon],
        drawn.raw[:horizon],
        drawn.reproduction,
        known.counts,
        options.incomplete,
        (
            *_concerns(known, track, doubts),
            *about_overruled(known, enkf.statistical.overruled),
            *about_season(known, horizon),
        ),
        misses_of(track.innovations) / track.innovations["sd"],
        doubts,
        float(drawn.rises.mean()),
    )
    return forecast, track


@in_turn
def _concerns(known: Cases, track: Track, doubts: Doubts) -> tuple[Concern, ...]:
    last_year = track.innovations[-PERIODS_PER_YEAR[known.frequency] :]
    return (
        *about_late_reports(known, track.innovations),
        *doubts.concerns(known),
        *about_data(known),
        *about_steps(last_year),
    )


def _resumed(cases: Cases, before: Track, track: Track) -> Message:
    shared = shared_periods(before.inputs, track.inputs)
    if shared == len(before.inputs):
        return note("Resumed from the saved state. New periods: {}.", len(track.inputs) - shared)
    day = cases.dates[min(shared, len(cases) - 1)]
    again = "from there" if shared >= before.checkpoints[0].state.periods else "from the start"
    return note(
        "The data were revised from {:%Y-%m-%d} on, so the filter ran again {}.", day, again
    )


def _about_counts(forecast: Forecast) -> list[Message]:
    cases, added = forecast.cases, forecast.late_reports
    source = "publisher's nowcast" if "nowcast" in cases.columns else "delays of past reports"
    said = note("Added {:.0f} cases not yet reported, going by the {}.", added, source)
    earlier = [Message(logging.INFO, c.code, str(c)) for c in forecast.doubts.earlier(cases)]
    return [said] * bool(added >= 0.5) + earlier
