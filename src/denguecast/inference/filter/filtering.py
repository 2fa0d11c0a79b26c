"""The filter over a whole series."""

import logging
import time

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.inference.filter.diagnostics import about_steps
from denguecast.inference.filter.smoother import smooth
from denguecast.inference.filter.steps import INNOVATIONS, Filter, FilterState, Innovations
from denguecast.inference.fitted import common_groups, describe
from denguecast.inference.information import uninformed_note
from denguecast.inference.published import sandoval
from denguecast.results.concerns import about_data
from denguecast.results.datatree import assemble
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import HORIZON, project
from denguecast.statespace.specification import Assumptions, check_size, specify

logger = logging.getLogger(__name__)

PRESETS = ("sandoval",)
MAX_MEMBERS = 20_000
_STORED = {
    "predicted": "predicted",
    "innovation": "value",
    "innovation_sd": "sd",
    "jumped": "jumped",
}


def filter_cases(
    cases: Cases,
    assumptions: Assumptions | None = None,
    *,
    preset: str | None = None,
    members: int | None = None,
    draws: int = 1000,
    seed: int = 1,
) -> xr.DataTree:
    """The ensemble Kalman filter, its smoother and its forecast, as an ArviZ DataTree.

    `members` is the size of the ensemble, by default the least that the model needs, and `draws`
    the number of paths drawn from it. `preset="sandoval"` runs the published filter instead.
    """
    if members is not None and not 2 <= members <= MAX_MEMBERS:
        raise InputError(f"An ensemble has 2 to {MAX_MEMBERS:,} members, not {members}.")
    if preset is not None:
        if preset not in PRESETS:
            raise InputError(f"Unknown preset {preset!r}. {suggest(preset, PRESETS)}")
        return sandoval.filter_published(cases, assumptions, members, seed)
    check_size(draws, len(cases))
    statistical = specify(cases, assumptions)
    enkf = Filter(statistical, members or 0)
    if members is not None and members < enkf.members:
        logger.info("%d members cannot carry the covariance; using %d.", members, enkf.members)
    periods, counts = statistical.periods(cases, HORIZON), statistical.counts(cases)
    rng = np.random.default_rng(seed)
    with progress("Preparing the filter"):  # so that the time below leaves out compilation
        smooth(enkf, run(enkf, periods, counts[:1])[0], periods, counts[:1], 2, rng)

    started = time.perf_counter()
    state, innovations = run(enkf, periods, counts)
    filtered = time.perf_counter()
    paths = smooth(enkf, state, periods, counts, draws, rng)
    ahead = project(enkf.dynamics, paths.last, periods.between(len(cases), len(periods)), rng)
    smoothed = time.perf_counter()

    groups = common_groups(statistical, periods, paths, ahead, chains=1)
    groups["innovations"] = _innovation_table(cases, innovations)
    logger.info("%s", uninformed_note(groups["information"]))
    return assemble(
        groups,
        cases,
        statistical.model,
        [*about_data(cases), *about_steps(cases.dates, innovations)],
        describe(statistical) | {"members": enkf.members, "draws": draws},
        method="enkf",
        seed=seed,
        seconds=filtered - started,
        smoother_seconds=smoothed - filtered,
    )


def run(enkf: Filter, periods: Periods, counts: Array) -> tuple[FilterState, Innovations]:
    state, innovations = enkf.start(), np.empty(len(counts), INNOVATIONS)
    for t, row in enumerate(counts):
        state, step = enkf.step(state, periods, row)
        innovations[t] = step.innovation
    return state, innovations


def _innovation_table(cases: Cases, innovations: Innovations) -> xr.Dataset:
    table = {name: ("date", innovations[field].copy()) for name, field in _STORED.items()}
    return xr.Dataset(table, {"date": cases.dates})
