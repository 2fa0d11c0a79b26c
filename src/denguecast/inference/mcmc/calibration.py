"""The reference posterior of a series."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.messages import log
from denguecast._util.progress import progress
from denguecast.analysis.identifiability import identifiability
from denguecast.data.cases import Cases
from denguecast.inference.filter.filtering import smoothed_paths
from denguecast.inference.fitted import Paths, common_groups, describe
from denguecast.inference.information import uninformed_note
from denguecast.inference.mcmc import graph
from denguecast.inference.mcmc.density import Density
from denguecast.inference.mcmc.diagnostics import Diagnostics, diagnose
from denguecast.inference.mcmc.linearisation import make_guide, reference_of
from denguecast.inference.mcmc.sampling import CHAINS, Chains, Effort, sample
from denguecast.inference.predictive import predictive_groups
from denguecast.results.concerns import Concern, about_data
from denguecast.results.datatree import assemble, draws_dataset, messages_in
from denguecast.statespace.dynamics import Dynamics, Members, reproduction_number
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import HORIZON, project
from denguecast.statespace.specification import Assumptions, check_size, specify
from denguecast.statespace.statistical_model import StatisticalModel

DRAWS = 1000
_TUNE, _TARGET_ACCEPT = 300, 0.85
# NUTS's steps grow as the fourth root of the length, to 31 a draw at 5,200 weeks. 15 are enough.
_LONG_SERIES, _LONG_SERIES_DEPTH = 1500, 4
_DRAWS_AT_ONCE = 200


class _Attempt(NamedTuple):
    effort: Effort
    chains: Chains
    paths: Paths
    added: dict[str, Any]
    diagnostics: Diagnostics


def pymc_model(cases: Cases, assumptions: Assumptions | None = None) -> pm.Model:
    """The `pm.Model` that `calibrate` samples, to extend or to sample by other means.

    It names every unknown, the transmission path, `expected_cases` and `states`. The path's prior
    is a `Potential`, which PyMC's forward sampling ignores: use `prior_predictive` for that.
    """
    statistical = specify(cases, assumptions)
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    return _guided(statistical, periods, counts, _smoothed(statistical, periods, counts))


def calibrate(
    cases: Cases,
    assumptions: Assumptions | None = None,
    *,
    draws: int | None = None,
    seed: int = 1,
    extend: Callable[[pm.Model], object] | None = None,
) -> xr.DataTree:
    """The posterior by MCMC in four chains, with its forecast and checks, as an ArviZ DataTree.

    By default each chain keeps 1,000 draws, and if the diagnostics fail the run is repeated once,
    longer and with smaller steps. Give `draws` for exactly one run. `extend` is called inside the
    `pm.Model` before sampling, to add variables or data to it.
    """
    statistical = specify(cases, assumptions)
    smoothed = _smoothed(statistical, statistical.periods(cases), statistical.counts(cases))
    result = sample_posterior(cases, statistical, smoothed, draws=draws, seed=seed, extend=extend)
    log(messages_in(result))
    return result


def sample_posterior(
    cases: Cases,
    statistical: StatisticalModel,
    smoothed: Paths,
    *,
    draws: int | None = None,
    seed: int = 1,
    extend: Callable[[pm.Model], object] | None = None,
) -> xr.DataTree:
    """`calibrate` for a caller that has the smoother's paths already.

    Its messages are left in the result's attributes `notes` and `warnings`, as JSON.
    """
    check_size(CHAINS * (DRAWS if draws is None else draws), len(cases), least=CHAINS * 10)
    notes: list[str] = []
    periods, counts = statistical.periods(cases, HORIZON), statistical.counts(cases)
    past, future = periods.between(0, len(cases)), periods.between(len(cases), len(periods))

    def attempt(reference: Paths, effort: Effort) -> _Attempt:
        with progress("Compiling the model (about a minute the first time)"):
            model = _guided(statistical, past, counts, reference)
            own = set(model.named_vars)
            if extend:
                with model:
                    extend(model)
            density = Density(model)
        chains = sample(density, effort, seed)
        with progress("Checking the chains"):
            paths, added = _paths(statistical, past, density, chains.points, own)
            checked = {**paths.last.unknowns, **added, "Rt": paths.reproduction}
            checked = {
                n: v for n, v in checked.items() if np.ptp(v, axis=-1).all() or n not in added
            }
            diagnostics = diagnose(checked, chains.statistics["diverging"].to_numpy())
        notes.append(f"MCMC: {diagnostics}.")
        return _Attempt(effort, chains, paths, added, diagnostics)

    effort, may_repeat = Effort(_TUNE, draws or DRAWS, _TARGET_ACCEPT), draws is None
    if may_repeat and len(cases) > _LONG_SERIES:
        effort = effort._replace(maxdepth=_LONG_SERIES_DEPTH)
    last = attempt(smoothed, effort)
    seconds = last.chains.seconds
    if may_repeat and last.diagnostics.concerns():
        notes.append("That was not good enough, so it ran again, longer and with smaller steps.")
        last = attempt(last.paths, Effort(2 * _TUNE, 2 * DRAWS, 0.95))
        seconds += last.chains.seconds

    rng = np.random.default_rng(seed)
    ahead = project(Dynamics(statistical), last.paths.last, future, rng)
    groups = common_groups(statistical, periods, last.paths, ahead, CHAINS)
    if last.added:
        added = {
            n: (tuple(f"{n}_dim_{i}" for i in range(v.ndim - 1)), v) for n, v in last.added.items()
        }
        groups["posterior"].update(draws_dataset(added, CHAINS, past.dates))
    groups |= predictive_groups(statistical, past, counts, last.paths, CHAINS, rng)
    groups["sample_stats"] = last.chains.statistics
    notes.append(uninformed_note(groups["information"]))
    return assemble(
        groups,
        cases,
        statistical.model,
        [*last.diagnostics.concerns(), *about_data(cases), *_unidentifiable(statistical)],
        describe(statistical) | {"chains": CHAINS, **last.effort._asdict()},
        method="mcmc",
        seed=seed,
        seconds=seconds,
        notes=json.dumps(notes),
        diagnostics=json.dumps(last.diagnostics._asdict()),
    )


def _smoothed(statistical: StatisticalModel, periods: Periods, counts: Array) -> Paths:
    return smoothed_paths(statistical, periods, counts, 500, np.random.default_rng(0))


def _guided(
    statistical: StatisticalModel, periods: Periods, counts: Array, near: Paths
) -> pm.Model:
    guide = make_guide(statistical, periods, counts, reference_of(near))
    return graph.build(statistical, periods, counts, guide)


def _paths(
    statistical: StatisticalModel, periods: Periods, density: Density, points: Array, own: set[str]
) -> tuple[Paths, dict[str, Array]]:
    """The paths, and the variables that a user added. States are large, so go a batch at a time."""
    paths = [statistical.transmission, *(observed.expected for observed in statistical.observed)]
    batches: list[tuple[Any, ...]] = []
    log_states = 0.0
    for start in range(0, len(points), _DRAWS_AT_ONCE):
        named = density.quantities(points[start : start + _DRAWS_AT_ONCE])
        kept = {
            name: np.moveaxis(values, 0, -1).copy()
            for name, values in named.items()
            if name in statistical.priors or name in paths or name not in own
        }
        states = named["states"].T
        given = statistical.model_values(kept) | {paths[0]: kept[paths[0]]}
        given |= {name: path[:, None] for name, path in periods.forcing.items()}
        parameters = statistical.parameters(given)
        numbers = reproduction_number(statistical, parameters, states, periods.edges[1:, None])
        log_states += np.log(np.maximum(states, 1e-300)).sum(axis=-1) / len(points)
        batches.append((kept, numbers, states[:, -1].copy()))
    draws = {
        n: np.concatenate([b[0].pop(n) for b in batches], axis=-1) for n in list(batches[0][0])
    }
    reproduction, final = (np.hstack([batch[i] for batch in batches]) for i in (1, 2))
    unknowns = {name: draws.pop(name) for name in statistical.priors}
    transmission, *expected = (draws.pop(name) for name in paths)
    regression = periods.regressors[-1] @ np.array([unknowns[n] for n in statistical.coefficients])
    deviation = np.log(transmission[-1]) - statistical.log_centre - regression
    last = Members(np.ascontiguousarray(final), deviation, unknowns)
    return Paths(
        transmission, np.array(expected), reproduction, np.asarray(log_states), last
    ), draws


def _unidentifiable(statistical: StatisticalModel) -> list[Concern]:
    estimated = [
        name
        for name in statistical.priors
        if name in statistical.model.constants and name not in ("rho", statistical.model.reporting)
    ]
    columns = [observed.column for observed in statistical.observed]
    return [
        Concern("unidentifiable", {"sentence": s})
        for s in identifiability(
            statistical.model,
            [*estimated, statistical.transmission],
            columns,
            reported=not statistical.fixed,
        ).warnings
    ]
