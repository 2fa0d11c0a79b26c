"""From a stored result and some measures to a `Scenario`."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.dates import Day
from denguecast._util.errors import SolverError
from denguecast._util.progress import progress
from denguecast.model.description import Values
from denguecast.results.datatree import ResultLike
from denguecast.scenarios.anchor import forecast_for, with_effect
from denguecast.scenarios.arms import Arm, Future
from denguecast.scenarios.control import Control, assumed_parameters
from denguecast.scenarios.final_state import FinalState, final_state_of
from denguecast.scenarios.measures import Chosen, Measure, measures_of
from denguecast.scenarios.outcome import Scenario
from denguecast.scenarios.timing import Timing, timing_of

logger = logging.getLogger(__name__)

_LEVELS = {"median": 0.5, "lower": 0.05, "upper": 0.95}
_REBOUND = 1.05

type Kept = NDArray[np.bool_]


def scenario(
    result: ResultLike,
    interventions: Chosen = (),
    *,
    values: Values | None = None,
    start: Day | None = None,
    days: int | None = None,
    horizon: int | None = None,
    seed: int = 1,
) -> Scenario:
    """Project a filter or posterior result `horizon` periods (a year) with and without a change.

    The cases without it are the forecast of the result's data, and the model gives the effect.
    `interventions` are names that the model declares, or a mapping from those to efforts. `values`
    changes any parameter or state, to a number or an expression such as `"2 * mu_v"`. All begin on
    `start`, by default the day after the data, and last `days`, by default to the horizon.
    """
    final = final_state_of(result)
    measures = measures_of(final.statistical, interventions, values or {})
    timing = timing_of(final.cases, start, days, horizon)
    declared = [m for m in measures if m.name in final.statistical.model.interventions]
    with progress("Projecting the scenario"):
        future = Future(final, timing.horizon, timing.span, seed)
        forecast, borrowed = forecast_for(final, timing.horizon, seed)
        without = future.following(forecast)
        treated = future.changed(measures, without.nudges)
        kept, lost = _solved(without, treated)
        late = tuple(_about_horizon(timing, without.cases[-1, kept], treated.cases[-1, kept]))
        treated = treated._replace(cases=with_effect(forecast, without.cases, treated.cases))
        without = without._replace(cases=forecast)
        control = Control(future, without.opening, future.constants[int(timing.span[0])])
        factor, moments = control.factor(measures), _moments(without, timing, kept)
        efforts = [
            (measure.name, moment, *_spread(control.effort_needed(measure, rt)[kept]))
            for measure in declared
            for moment, k in moments.items()
            for rt in [without.reproduction[k]]
        ]
        notes = tuple(_assumptions(final, future, control, measures))
    for warning in (warnings := (*final.warnings, *borrowed, *lost)):
        logger.warning("%s", warning)
    dates = pd.DatetimeIndex(future.periods.dates)
    return Scenario(
        region=final.cases.region,
        frequency=final.cases.frequency,
        measures={m.name: m.effort if m in declared else None for m in measures},
        start=timing.first,
        end=timing.last,
        summary=_summary(without.cases[:, kept], treated.cases[:, kept], factor[kept]),
        paths=_paths(dates, {"without": without, "with": treated}, kept),
        control=_control_table(dates, moments, without.reproduction[:, kept], factor[kept]),
        effort_needed=pd.DataFrame(efforts, columns=["intervention", "moment", *_LEVELS]),
        notes=(*late, *notes),
        warnings=warnings,
    )


def _solved(without: Arm, treated: Arm) -> tuple[Kept, list[str]]:
    """The draws that were solved in both arms, and a warning if some were not."""
    kept = np.isfinite(without.cases + treated.cases).all(axis=0)
    problem = f"The equations could not be solved for {np.sum(~kept)} of {len(kept)} draws"
    if kept.mean() < 0.5:
        raise SolverError(f"{problem}. Ask for a smaller change or a shorter horizon.")
    return kept, [] if kept.all() else [f"{problem}. Those are left out, which may bias the rest."]


def _moments(without: Arm, timing: Timing, kept: Kept) -> dict[str, int]:
    """The campaign's first period, and the one in which Rt would otherwise be highest."""
    first, stop = int(timing.span[0]), math.ceil(timing.span[1])
    typical = np.median(without.reproduction[first:stop, kept], axis=1)
    return {"start": first, "highest": first + int(typical.argmax())}


def _spread(draws: Array) -> Array:
    # Without interpolation a period stays whole, and an infinite effort stays infinite.
    return np.quantile(draws, list(_LEVELS.values()), axis=-1, method="inverted_cdf")


def _summary(without: Array, treated: Array, factor: Array) -> pd.DataFrame:
    averted = (without - treated).sum(axis=0)
    draws = {
        "cases_without": without.sum(axis=0),
        "cases_with": treated.sum(axis=0),
        "cases_averted": averted,
        "share_averted": averted / np.maximum(without.sum(axis=0), np.finfo(float).tiny),
        "peak_without": without.max(axis=0),
        "peak_with": treated.max(axis=0),
        "peak_period_without": without.argmax(axis=0),
        "peak_period_with": treated.argmax(axis=0),
        "peak_delay": treated.argmax(axis=0) - without.argmax(axis=0),
        "rt_factor": factor,
    }
    return pd.DataFrame(_spread(np.array([*draws.values()])).T, list(draws), list(_LEVELS))


def _paths(dates: pd.DatetimeIndex, arms: Mapping[str, Arm], kept: Kept) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"date": dates, "arm": name, "quantity": quantity}
            | dict(zip(_LEVELS, _spread(draws[:, kept]), strict=True))
        )
        for name, arm in arms.items()
        for quantity, draws in {"cases": arm.cases, "Rt": arm.reproduction}.items()
    ]
    return pd.concat(tables, ignore_index=True)


def _control_table(
    dates: pd.DatetimeIndex, moments: Mapping[str, int], rt: Array, factor: Array
) -> pd.DataFrame:
    rows = [
        (moment, dates[k], *_spread(rt[k]), np.mean(rt[k] < 1), np.mean(rt[k] * factor < 1))
        for moment, k in moments.items()
    ]
    columns = ["moment", "date", *_LEVELS, "p_below_1_without", "p_below_1_with"]
    return pd.DataFrame(rows, columns=columns)


def _about_horizon(timing: Timing, without: Array, treated: Array) -> Iterator[str]:
    """`without` and `treated` are the last period's cases."""
    if timing.is_cut_short:
        yield "The campaign outlasts the horizon, and is followed only that far."
    if np.mean(treated > _REBOUND * without) > 0.5:
        yield (
            "By the horizon there are more cases with the change than without. If it lowered "
            "transmission, it left fewer people immune, and some cases are only postponed."
        )


def _assumptions(
    final: FinalState, future: Future, control: Control, measures: Sequence[Measure]
) -> Iterator[str]:
    statistical, assumed = final.statistical, assumed_parameters(future)
    yield (
        "The cases without the change are the forecast's, and the model gives the effect on them. "
        "That the measures work as stated is assumed: the data hold no trial of them. The "
        "intervals cover the forecast's uncertainty and the estimated values, and nothing assumed."
    )
    if weighty := control.rests_on(measures, assumed):
        yield (
            "The factor on Rt and the effort needed rest on these assumed values, the weightiest "
            f"first: {', '.join(weighty)}."
        )
    else:
        yield "The factor on Rt hardly moves with any assumed value."
    if fixed := [*assumed, *statistical.fixed]:
        yield f"Rt itself and the cases averted rest on these assumed values: {', '.join(fixed)}."
    # Neither the start of the data nor the noise of the counts enters a projection.
    idle = {"initial_cases", *(series.noise for series in statistical.observed)}
    if vague := [name for name in final.uninformed if name not in idle]:
        yield f"They also rest on priors that the data hardly changed: {', '.join(vague)}."
