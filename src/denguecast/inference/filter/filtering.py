"""The filter and its smoother over a whole series, as a stored result."""

import json
import time
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest
from denguecast._util.messages import log
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.inference.doubts import about_overruled
from denguecast.inference.filter.diagnostics import about_steps
from denguecast.inference.filter.ensemble import ENSEMBLE_FILTERS, MEMBERS, EnsembleFilter
from denguecast.inference.filter.ensemble_smoother import check_members, smooth_ensemble
from denguecast.inference.filter.forward import Pass, forward
from denguecast.inference.filter.innovations import Innovations, doubts_from, misses_of, revised
from denguecast.inference.filter.smoother import smooth
from denguecast.inference.filter.steps import Filter
from denguecast.inference.fitted import Paths, common_groups, describe
from denguecast.inference.information import uninformed_note
from denguecast.inference.published import sandoval
from denguecast.results.concerns import Concern, about_data
from denguecast.results.datatree import assemble, messages_in
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import HORIZON, project
from denguecast.statespace.specification import Assumptions, check_size, specify
from denguecast.statespace.statistical_model import StatisticalModel

PRESETS, METHODS = ("sandoval",), ("sigma_point", *ENSEMBLE_FILTERS)
DRAWS, MAX_MEMBERS = 1000, 20_000


def filter_cases(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    method: str = METHODS[0],
    preset: str | None = None,
    members: int | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    population: float | None = None,
) -> xr.DataTree:
    """The Kalman filter, its smoother and its forecast, as an ArviZ DataTree.

    `method` is "sigma_point", which is deterministic; "enkf", the stochastic ensemble Kalman
    filter; or "etkf", the ensemble transform filter. For the first, `members` is by default the
    least that the model needs. For the others it is the size of each ensemble, 200 by default.
    `draws` is the number of paths stored. `preset="sandoval"` runs the published filter instead.
    """
    cases = as_cases(cases, population)
    result = filter_result(
        cases, assumptions, method=method, preset=preset, members=members, draws=draws, seed=seed
    )
    log(messages_in(result))
    return result


def filter_result(
    cases: Cases,
    assumptions: Assumptions | None,
    *,
    method: str = METHODS[0],
    preset: str | None = None,
    members: int | None = None,
    draws: int = DRAWS,
    seed: int = 1,
) -> xr.DataTree:
    """`filter_cases`, with its messages left in the result."""
    if members is not None and not 2 <= members <= MAX_MEMBERS:
        raise InputError(f"An ensemble has 2 to {MAX_MEMBERS:,} members, not {members}.")
    check_method(method, preset)
    if preset is not None:
        return sandoval.filter_published(cases, assumptions, members, seed)
    check_size(draws, len(cases))
    statistical = specify(cases, assumptions)
    enkf: Filter | EnsembleFilter
    if method in ENSEMBLE_FILTERS:
        enkf = ENSEMBLE_FILTERS[method](statistical, members or MEMBERS, seed)
        check_members(enkf, len(cases))
    else:
        enkf = Filter(statistical, members or 0)
    compile_filter(enkf, cases)
    passed = forward(enkf, statistical.periods(cases), statistical.counts(cases))
    too_few = members is not None and members < enkf.members
    notes = [f"{members} members cannot carry the covariance; using {enkf.members}."] * too_few
    return smoothed_result(enkf, cases, passed, draws, seed, notes)[0]


def check_method(method: str, preset: str | None = None) -> None:
    check_preset(preset)
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(method, METHODS)}")
    if preset is not None and method != METHODS[0]:
        raise InputError(f"The {preset} preset is a filter of its own. Leave out it or the method.")


def check_preset(preset: str | None) -> None:
    if preset is not None and preset not in PRESETS:
        raise InputError(f"Unknown preset {preset!r}. {suggest(preset, PRESETS)}")


def compile_filter(enkf: Filter | EnsembleFilter, cases: Cases) -> None:
    """Take one step, so that the times in a result leave out compilation."""
    with progress("Preparing the filter"):
        forward(enkf, enkf.statistical.periods(cases), enkf.statistical.counts(cases)[:1])


def _compile_smoother(enkf: Filter | EnsembleFilter, periods: Periods, counts: Array) -> None:
    with progress("Preparing the smoother"):
        passed = forward(enkf, periods, counts[:1])
        _smoother_of(enkf)(enkf, passed, periods, counts[:1], 2, np.random.default_rng(0))


def smoothed_result(
    enkf: Filter | EnsembleFilter,
    cases: Cases,
    passed: Pass,
    draws: int,
    seed: int,
    notes: Sequence[str] = (),
) -> tuple[xr.DataTree, Paths]:
    """The result of a forward pass through all of `cases`, and the smoother's paths in it."""
    statistical, rng = enkf.statistical, np.random.default_rng(seed)
    periods, counts = statistical.periods(cases, HORIZON), statistical.counts(cases)
    _compile_smoother(enkf, periods, counts)
    started = time.perf_counter()
    paths, concerns = _smoother_of(enkf)(enkf, passed, periods, counts, draws, rng)
    ahead = project(enkf.dynamics, paths.last, periods.between(len(cases), len(periods)), rng)
    smoother_seconds = time.perf_counter() - started

    groups = common_groups(statistical, periods, paths, ahead, chains=1)
    groups["innovations"] = _innovation_table(cases, passed.innovations)
    doubts = doubts_from(passed.innovations).overruled_by(periods.emissions)
    groups["reporting"] = doubts.to_dataset(cases.dates)
    concerns += about_overruled(cases, statistical.overruled)
    notes = [*notes, *map(str, doubts.earlier(cases)), uninformed_note(groups["information"])]
    result = assemble(
        groups,
        cases,
        statistical.model,
        [*about_data(cases), *doubts.concerns(cases), *about_steps(passed.innovations), *concerns],
        describe(statistical) | {"filter": enkf.name, "members": enkf.members, "draws": draws},
        method="enkf",
        seed=seed,
        seconds=passed.seconds,
        smoother_seconds=smoother_seconds,
        notes=json.dumps(notes),
    )
    return result, paths


def smoothed_paths(
    statistical: StatisticalModel,
    periods: Periods,
    counts: Array,
    draws: int,
    rng: np.random.Generator,
) -> Paths:
    enkf = Filter(statistical)
    return smooth(enkf, forward(enkf, periods, counts), periods, counts, draws, rng)[0]


def _smoother_of(enkf: Filter | EnsembleFilter) -> Callable[..., tuple[Paths, list[Concern]]]:
    return smooth_ensemble if isinstance(enkf, EnsembleFilter) else smooth


def _innovation_table(cases: Cases, innovations: Innovations) -> xr.Dataset:
    history = revised(innovations)
    columns = {
        "predicted": history["predicted"],
        "innovation": misses_of(history),
        "innovation_sd": history["sd"],
        "jumped": history["jumped"],
    }
    table = {name: ("date", values.copy()) for name, values in columns.items()}
    return xr.Dataset(table, {"date": cases.dates})
