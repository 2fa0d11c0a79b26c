"""The reference posterior of a series, by Markov chain Monte Carlo."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.messages import log
from denguecast._util.progress import progress
from denguecast.analysis.identifiability import identifiability
from denguecast.data.cases import Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.inference.doubts import Doubts, about_overruled
from denguecast.inference.filter.filtering import smoothed_paths
from denguecast.inference.fitted import Paths, common_groups, describe
from denguecast.inference.information import uninformed_note
from denguecast.inference.mcmc.density import Density, as_argument
from denguecast.inference.mcmc.diagnostics import Diagnostics, diagnose
from denguecast.inference.mcmc.distributions import AsTensor
from denguecast.inference.mcmc.draws import paths_at
from denguecast.inference.mcmc.model import Equations
from denguecast.inference.mcmc.pointwise import pointwise
from denguecast.inference.mcmc.reparameterisation.joint import ReparameterisedModel
from denguecast.inference.mcmc.reparameterisation.linearisation import linearise, reference_of
from denguecast.inference.mcmc.sampler import Chains, sample
from denguecast.inference.mcmc.settings import CHAINS, RunSettings, SamplerSettings
from denguecast.inference.predictive import predictive_groups
from denguecast.results.compression import compress_on_saving
from denguecast.results.concerns import Concern, about_data
from denguecast.results.datatree import assemble, draws_dataset, messages_in
from denguecast.statespace.dynamics import Dynamics
from denguecast.statespace.projection import HORIZON, project
from denguecast.statespace.specification import Assumptions, specify
from denguecast.statespace.statistical_model import StatisticalModel

type Extension = Callable[[pm.Model], object]

_SMOOTHER_DRAWS = 500
_REPEATED = "That was not good enough, so it ran again for longer."
_NOT_REPEATED = (
    "That is not good enough. Because draws was given, it did not run again: leave draws out for a "
    "second, longer run."
)


class _Fit(NamedTuple):
    """One run. `added` has the draws of the variables that the user added."""

    settings: RunSettings
    chains: Chains
    paths: Paths
    added: dict[str, Array]
    diagnostics: Diagnostics


def pymc_model(
    cases: CasesLike, assumptions: Assumptions | None = None, *, population: float | None = None
) -> pm.Model:
    """The `pm.Model` that `calibrate` samples, to extend, sample, simulate or intervene on.

    Its free variables are the unknowns and the transmission path, and its deterministics are `Rt`,
    `expected_cases` and `states`, by `date`. A result of `calibrate` serves as its trace.
    """
    cases = as_cases(cases, population)
    statistical = specify(cases, assumptions)
    return model_near(cases, statistical, _smoothed(cases, statistical), _as_constant)


def calibrate(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    draws: int | None = None,
    chains: int = CHAINS,
    tune: int | None = None,
    target_accept: float | None = None,
    nuts_sampler: str = "nutpie",
    seed: int = 1,
    extend: Extension | None = None,
    population: float | None = None,
) -> xr.DataTree:
    """The posterior by MCMC, with its forecast and checks, as an ArviZ DataTree.

    The sampler's options are those of `pm.sample`. By default each chain tunes for 150 draws and
    keeps 1,000, with a `target_accept` of 0.8. If the diagnostics fail, the run is repeated once
    for two to eight times as long, at 0.9 or, if a draw diverged, 0.95, and keeps 2,000. What you
    give holds in both runs, but with `draws` there is only one, at 0.9.
    `extend` is called inside the `pm.Model` before sampling, to add variables or data to it.
    """
    cases = as_cases(cases, population)
    settings = SamplerSettings(draws, chains, tune, target_accept, nuts_sampler)
    statistical = specify(cases, assumptions)
    result = sample_posterior(cases, statistical, seed=seed, extend=extend, **asdict(settings))
    log(messages_in(result))
    return result


def sample_posterior(
    cases: Cases,
    statistical: StatisticalModel,
    smoothed: Paths | None = None,
    *,
    seed: int = 1,
    extend: Extension | None = None,
    **options: Any,
) -> xr.DataTree:
    """`calibrate`, with its messages left in the result.

    `smoothed` spares a caller that has filtered already. `options` are `SamplerSettings`.
    """
    settings = SamplerSettings(**options).check(len(cases))
    first = settings.first_run()
    fit = _fit(cases, statistical, smoothed or _smoothed(cases, statistical), first, seed, extend)
    seconds, notes = fit.chains.seconds, [f"MCMC: {fit.diagnostics}."]
    if fit.diagnostics.concerns() and settings.draws is None:
        found = fit.diagnostics
        second = settings.second_run(len(cases), found.ess_bulk, found.divergences > 0)
        fit = _fit(cases, statistical, fit.paths, second, seed, extend)
        seconds += fit.chains.seconds
        notes += [_REPEATED, f"MCMC: {fit.diagnostics}."]
    elif fit.diagnostics.concerns():
        notes.append(_NOT_REPEATED)

    with progress("Drawing from the posterior"):
        groups, doubts = _groups(cases, statistical, fit, np.random.default_rng(seed))
    notes += [*map(str, doubts.earlier(cases)), uninformed_note(groups["information"])]
    concerns = [*fit.diagnostics.concerns(), *about_data(cases), *doubts.concerns(cases)]
    concerns += about_overruled(cases, statistical.overruled)
    result = assemble(
        groups,
        cases,
        statistical.model,
        [*concerns, *_unidentifiable(statistical)],
        describe(statistical) | asdict(fit.settings),
        method="mcmc",
        seed=seed,
        seconds=seconds,
        notes=json.dumps(notes),
        diagnostics=json.dumps(fit.diagnostics._asdict()),
    )
    compress_on_saving(result)
    return result


def _smoothed(cases: Cases, statistical: StatisticalModel) -> Paths:
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    with progress("Filtering and smoothing"):
        return smoothed_paths(
            statistical, periods, counts, _SMOOTHER_DRAWS, np.random.default_rng(0)
        )


def _as_constant(values: Any) -> Any:
    # Given a Python float, PyTensor would choose single precision where that holds it.
    return pt.constant(np.asarray(values))


def model_near(
    cases: Cases, statistical: StatisticalModel, near: Paths, tensor: AsTensor = as_argument
) -> pm.Model:
    """The model, in coordinates that suit the posterior `near` these paths."""
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    linearisation = linearise(statistical, periods, counts, reference_of(near))
    equations = Equations(statistical, periods, linearisation.reference.shifts, tensor)
    return ReparameterisedModel(equations, counts, linearisation)


def _fit(
    cases: Cases,
    statistical: StatisticalModel,
    near: Paths,
    settings: RunSettings,
    seed: int,
    extend: Extension | None,
) -> _Fit:
    with progress("Compiling the model (up to a minute the first time)"):
        model = model_near(cases, statistical, near)
        own = set(model.named_vars)
        if extend:
            with model:
                extend(model)
        # Rt is worked out afterwards, and not with every gradient.
        density = Density(model, [v for v in model.unobserved_RVs if v is not model["Rt"]])
    chains = sample(density, settings, seed)
    with progress("Checking the chains"):
        names = [variable.name for variable in model.unobserved_RVs if variable.name not in own]
        periods = statistical.periods(cases)
        paths, added = paths_at(chains.points, density, statistical, periods, near.shifts, names)
        varying = {name: draws for name, draws in added.items() if np.ptp(draws, axis=-1).all()}
        checked = {**paths.last.unknowns, **varying, "Rt": paths.reproduction}
        diagnostics = diagnose(checked, chains.statistics["diverging"].to_numpy())
    return _Fit(settings, chains, paths, added, diagnostics)


def _groups(
    cases: Cases, statistical: StatisticalModel, fit: _Fit, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], Doubts]:
    periods, counts = statistical.periods(cases, HORIZON), statistical.counts(cases)
    past, future = periods.between(0, len(cases)), periods.between(len(cases), len(periods))
    ahead, chains = project(Dynamics(statistical), fit.paths.last, future, rng), fit.settings.chains
    groups = common_groups(statistical, periods, fit.paths, ahead, chains)
    for name, draws in fit.added.items():
        dims = tuple(f"{name}_dim_{axis}" for axis in range(draws.ndim - 1))
        groups["posterior"].update(draws_dataset({name: (dims, draws)}, chains, past.dates))
    groups |= predictive_groups(statistical, past, fit.paths, chains, rng)
    groups["log_likelihood"], doubts = pointwise(statistical, past, counts, fit.paths, chains)
    groups["reporting"] = doubts.to_dataset(cases.dates)
    return groups | {"sample_stats": fit.chains.statistics}, doubts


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
