"""Bounded least squares for any model, from many starts."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import sympy

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest
from denguecast._util.progress import progress
from denguecast.analysis.branches import first_switch, with_known_branches
from denguecast.analysis.identifiability import (
    Identifiability,
    all_series,
    check_number_of_unknowns,
    check_unknowns,
    default_unknowns,
    identifiability,
    listed,
    observed_expression,
)
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.inference.least_squares import results
from denguecast.inference.least_squares.bounds import Bounds, Unknown
from denguecast.inference.least_squares.curve import Curve, counts_flow
from denguecast.inference.least_squares.observations import Observations, observations
from denguecast.inference.least_squares.problem import COSTS
from denguecast.inference.least_squares.profile import End, interval
from denguecast.inference.least_squares.rank import rank_of_slopes
from denguecast.inference.least_squares.results import Fit
from denguecast.inference.least_squares.segments import Segment, fit_segments, stretches
from denguecast.model.description import Model, Values
from denguecast.model.expression import TIME, names_in, to_text
from denguecast.model.loading import ModelLike, load_model
from denguecast.model.negative_states import negative_states

MAX_STARTS = 10_000

logger = logging.getLogger(__name__)


def fit(
    cases: CasesLike,
    model: ModelLike,
    *,
    unknown: Unknown | None = None,
    values: Values | None = None,
    observe: str | None = None,
    since: str | None = None,
    until: str | None = None,
    prevalence: int | None = None,
    smooth: bool = False,
    every: int | None = None,
    cost: str = "squares",
    starts: int | Sequence[Mapping[str, float]] = 20,
    profile: bool = False,
    seed: int = 1,
    population: float | None = None,
) -> Fit:
    """Fit parameters and initial states to the cases from `since` to `until`.

    `unknown` lists names, or maps them to ranges; by default it is whatever has a range and is not
    in `values`. `observe` is one of the model's series, or an expression in its states or flows.
    `prevalence` turns the counts into the number ill on each day, for an illness of so many days.
    With `every`, the unknowns take new values after that many periods.

    `cost` is "squares", half their sum; "max", a thousandth of their sum plus the largest error; or
    "signed-max", which takes the largest shortfall instead. `starts` is a number, of which the
    first is the model's values, or a list of changes to those. `profile` adds 95% intervals.
    """
    cases = as_cases(cases, population)
    model, values = load_model(model), dict(values or {})
    _check_choices(cost, profile)
    if cases.population is not None and model.population is not None:
        values = {model.population: cases.population} | values
    model = model.with_values(values)
    if unknown is None:
        unknown = [name for name in default_unknowns(model) if name not in values]
    series = all_series(model)[0] if observe is None else observe
    expression = observed_expression(model, series)
    if prevalence is not None and counts_flow(model, expression):
        raise InputError("Prevalence is a state, but a flow is observed. Observe a state instead.")
    data = observations(
        cases, model, series, since=since, until=until, prevalence=prevalence, smooth=smooth
    )
    model, to_fit = _anchored(model, expression, data, [*listed(unknown), *values])
    names = list(dict.fromkeys(listed(unknown)))
    check_unknowns(model, names)
    check_number_of_unknowns(names)
    is_smooth = not first_switch(*with_known_branches(model, [model.expand(expression)], names))
    found = identifiability(model, names, [series]) if is_smooth else None
    bounds, curve = Bounds(model, unknown), Curve(model, expression, names)
    parts = stretches(data, curve.is_flow, every)
    _check_stretches(model, bounds, len(parts))
    points = _starting_points(bounds, starts, seed)
    with progress("Fitting", len(parts) * len(points)) as show:
        done = count(1)
        segments = list(
            fit_segments(curve, bounds, to_fit, parts, points, cost, lambda: show(next(done)))
        )
    found = found or rank_of_slopes(segments, series)
    result = _report(model, data, segments, found, every, profile)
    for warning in result.warnings:
        logger.warning(warning)
    return result


def fit_sweep(
    cases: CasesLike,
    model: ModelLike,
    over: Mapping[str, Sequence[float]],
    *,
    population: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The estimates of `fit` at each value of one assumed parameter, which is the first column."""
    if len(over) != 1:
        raise InputError(f"A fit is repeated over one parameter, not {len(over)}.")
    ((name, assumed),) = over.items()
    if name in listed(options.get("unknown") or ()) or not len(assumed):
        raise InputError(f"Give some values for {name}, and do not make it an unknown as well.")
    model, values, tables = load_model(model), options.pop("values", None) or {}, []
    options["population"] = population
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        repeated = record.getMessage() in seen
        seen.add(record.getMessage())
        return not repeated

    logger.addFilter(is_new)
    try:
        for value in assumed:
            tables.append(fit(cases, model, values={**values, name: value}, **options).estimates)
            tables[-1].insert(0, name, value, allow_duplicates=True)
    finally:
        logger.removeFilter(is_new)
    return pd.concat(tables, ignore_index=True)


def _check_choices(cost: str, profile: bool) -> None:
    if cost not in COSTS:
        raise InputError(f"There is no cost {cost!r}. {suggest(cost, COSTS)}")
    if profile and cost != "squares":
        raise InputError("Only the cost 'squares' is a likelihood. Use it for intervals.")


def _check_stretches(model: Model, bounds: Bounds, stretches: int) -> None:
    initial = [name for name in bounds.names if name in model.states]
    if stretches > 1 and initial:
        raise InputError(
            f"An initial state cannot change from stretch to stretch ({', '.join(initial)}). "
            "Name only parameters as unknown."
        )
    for name, start in zip(bounds.names, bounds.initial, strict=True):
        if start != model.values[name]:
            logger.warning(
                f"{name} = {model.values[name]:g} is out of its range; it starts at {start:g}."
            )


def _anchored(
    model: Model, expression: sympy.Expr, data: Observations, chosen: list[str]
) -> tuple[Model, Observations]:
    """An observed state that the user left alone starts at the first value, which is then spent."""
    output = model.expand(expression)
    states = [name for name in model.states if name in names_in(output)]
    if counts_flow(model, expression) or len(states) != 1 or states[0] in chosen:
        return model, data
    factor = (output / sympy.Symbol(states[0])).subs(TIME, 0)
    if states[0] in names_in(factor) or not data.values[0] > 0:
        return model, data
    logger.info(f"{states[0]} starts at the observation of {data.dates[0]:%Y-%m-%d}.")
    model = model.with_values({states[0]: f"{float(data.values[0])!r} / ({to_text(factor)})"})
    return model, replace(data, values=np.append(np.nan, data.values[1:]))


def _starting_points(
    bounds: Bounds, starts: int | Sequence[Mapping[str, float]], seed: int
) -> Array:
    number = len(starts) if isinstance(starts, Sequence) else starts
    if not 1 <= number <= MAX_STARTS:
        raise InputError(f"There are {number} starts. Give from 1 to {MAX_STARTS:,}.")
    if not isinstance(starts, Sequence):
        return np.vstack([bounds.inward(bounds.initial), bounds.scattered(starts - 1, seed)])
    for name in {name for start in starts for name in start} - set(bounds.names):
        raise InputError(
            f"A start sets {name!r}, which is not unknown. {suggest(name, bounds.names)}"
        )
    initial = dict(zip(bounds.names, bounds.initial, strict=True))
    return np.array(
        [bounds.inward(np.array([*(initial | dict(s)).values()], float)) for s in starts]
    )


def _report(
    model: Model,
    data: Observations,
    segments: list[Segment],
    found: Identifiability,
    every: int | None,
    profile: bool,
) -> Fit:
    ends = [_intervals(segment, found) if profile else {} for segment in segments]
    estimates, starts = [], []
    for segment, profiled in zip(segments, ends, strict=True):
        starts.append(results.start_table(model, segment, found))
        estimates.append(pd.DataFrame(results.estimate_rows(segment, starts[-1], found, profiled)))
        if every is not None:
            for table in (starts[-1], estimates[-1]):
                table.insert(0, "from", segment.date, allow_duplicates=True)
    warnings = list(results.doubts(segments, found, ends))
    fitted = model.with_values(segments[0].values)
    if negative := negative_states(fitted, *_path(fitted, segments)):
        warnings.append(negative)
    if model.covariates:
        warnings.append(f"A fit reads no covariates: {', '.join(model.covariates)} did not vary.")
    return Fit(
        model=fitted,
        estimates=pd.concat(estimates, ignore_index=True),
        starts=pd.concat(starts, ignore_index=True),
        curve=results.curve_table(model, data, segments, every),
        cost=float(sum(segment.best.cost for segment in segments)),
        identifiability=found,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _path(fitted: Model, segments: list[Segment]) -> tuple[Array, Array]:
    """The times of the fit, from 0, and a row of states for each."""
    times = np.concatenate([[0.0], *(segment.problem.span.edges[1:] for segment in segments)])
    initial = [fitted.values[name] for name in fitted.states]
    return times, np.vstack([initial, *(segment.solved.states for segment in segments)])


def _intervals(segment: Segment, found: Identifiability) -> dict[str, tuple[End, End]]:
    ends: dict[str, tuple[End, End]] = {}
    if len(segment.problem.used) > found.rank:
        with progress("Profiling", len(found.unknown)) as show:
            for index, name in enumerate(found.unknown):
                ends[name] = interval(segment.problem, segment.best, index, found.rank)
                show(index + 1)
    return ends
