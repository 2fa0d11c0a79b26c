"""The No-U-Turn sampler (Hoffman and Gelman 2014) over a compiled density.

In the sampler's coordinates the posterior is nearly a standard normal. So nutpie follows that part
of the dynamics exactly, and takes leapfrog steps only for the rest (Shahbaba et al. 2014, "Split
Hamiltonian Monte Carlo"). The steps can then be twice as long.
"""

import ctypes
import time
from dataclasses import replace
from typing import Any, NamedTuple

import loky
import numpy as np
import nutpie
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.errors import SolverError
from denguecast._util.progress import progress
from denguecast.inference.mcmc.density import Density
from denguecast.inference.mcmc.pymc_samplers import sample_through_pymc
from denguecast.inference.mcmc.settings import RunSettings

_STATISTICS = ("diverging", "energy", "lp", "n_steps", "tree_depth", "step_size", "acceptance_rate")


class Chains(NamedTuple):
    """`points` has a row per draw, chain after chain."""

    points: Array
    statistics: xr.Dataset
    seconds: float


def sample(density: Density, run: RunSettings, seed: int) -> Chains:
    # Found here whichever sampler runs, so that a model that cannot start fails clearly.
    starts = [_starting_point(density, [seed, chain]) for chain in range(run.chains)]
    started = time.perf_counter()
    unthinned, kept = replace(run, draws=run.draws * run.thin, thin=1), slice(None, None, run.thin)
    if run.nuts_sampler == "nutpie":
        points, statistics = _sample_with_nutpie(density, unthinned, seed)
    else:
        with progress("Sampling"):
            points, statistics = sample_through_pymc(density, unthinned, starts, seed)
    statistics = statistics[[name for name in _STATISTICS if name in statistics]].isel(draw=kept)
    return Chains(
        points[:, kept].reshape(-1, len(density.start)),
        statistics.assign_coords(draw=np.arange(run.draws)).drop_attrs(),
        time.perf_counter() - started,
    )


def _sample_with_nutpie(density: Density, run: RunSettings, seed: int) -> tuple[Array, xr.Dataset]:
    with progress("Sampling", run.chains * (run.tune + run.draws)) as done:
        sampler: Any = nutpie.sample(
            _nutpie_model(density),
            chains=run.chains,
            cores=min(run.chains, loky.cpu_count()),
            tune=run.tune,
            draws=run.draws,
            target_accept=run.target_accept,
            maxdepth=run.maxdepth,
            exact_normal_trajectory=True,
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            progress_callback=lambda chains: done(sum(chain.finished_draws for chain in chains)),
            blocking=False,
        )
        # Blocking, nutpie would swallow Ctrl-C and return half a posterior as if it were whole.
        try:
            trace = sampler.wait()
        except BaseException:
            sampler.cancel()
            raise
    names = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}
    return trace["posterior"]["point"].to_numpy(), trace["sample_stats"].to_dataset().rename(names)


def _nutpie_model(density: Density) -> Any:
    size = len(density.start)
    try:
        from nutpie.compiled_pyfunc import from_pyfunc  # not among nutpie's exported names

        return from_pyfunc(
            size,
            lambda: _on_own_thread(density),
            lambda *seeds: lambda point: {"point": point},
            [np.dtype("float64")],
            [(size,)],
            ["point"],
            make_initial_point_fn=lambda chain_seed: _starting_point(density, chain_seed),
        )
    except (ImportError, TypeError) as error:
        raise SolverError(
            f"denguecast cannot use nutpie {nutpie.__version__} ({error}). Run "
            "`pip install 'nutpie<0.17'`, or sample with --nuts-sampler pymc."
        ) from error


def _on_own_thread(density: Density) -> Density:
    """nutpie calls this on each chain's thread, which from then on keeps its Python thread state.

    Otherwise one is made and freed for every gradient, which takes as long as a year's gradient.
    """
    ctypes.pythonapi.PyGILState_Ensure()
    return density


def _starting_point(density: Density, seed: int | list[int]) -> Array:
    """Spread widely, so that R-hat means something, but narrower if the density fails there."""
    rng = np.random.default_rng(seed)
    for width in np.geomspace(1, 1e-3, 30):
        point = density.start + width * rng.uniform(-1, 1, len(density.start))
        value, gradient = density(point)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return point
    raise SolverError(
        "The sampler found no starting point where the model can be solved. Check the population "
        "and the priors, and that the model does not run out of susceptible people."
    )
