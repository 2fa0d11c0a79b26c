"""NUTS over a compiled density."""

import ctypes
import time
from typing import Any, NamedTuple

import loky
import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from denguecast._util.arrays import Array
from denguecast._util.errors import SolverError
from denguecast._util.progress import progress
from denguecast.inference.mcmc.density import Density

CHAINS = 4
_STATISTICS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")


class Effort(NamedTuple):
    tune: int
    draws: int
    target_accept: float
    maxdepth: int = 10


class Chains(NamedTuple):
    """`points` has a row per draw, chain after chain."""

    points: Array
    statistics: xr.Dataset
    seconds: float


def sample(density: Density, effort: Effort, seed: int) -> Chains:
    size = len(density.start)
    model = from_pyfunc(
        size,
        lambda: _on_own_thread(density),
        lambda *seeds: lambda point: {"point": point},
        [np.dtype("float64")],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda chain_seed: _starting_point(density, chain_seed),
    )
    _starting_point(density, seed)  # so that a model that cannot start fails here, and clearly
    started = time.perf_counter()
    with progress("Sampling", CHAINS * (effort.tune + effort.draws)) as done:
        sampler: Any = nutpie.sample(
            model,
            chains=CHAINS,
            cores=min(CHAINS, loky.cpu_count()),
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            progress_callback=lambda chains: done(sum(chain.finished_draws for chain in chains)),
            blocking=False,
            **effort._asdict(),
        )
        # Blocking, nutpie would swallow Ctrl-C and return half a posterior as if it were whole.
        try:
            trace = sampler.wait()
        except BaseException:
            sampler.cancel()
            raise
    statistics = trace["sample_stats"].to_dataset()[list(_STATISTICS)].drop_attrs()
    return Chains(
        trace["posterior"]["point"].to_numpy().reshape(-1, size),
        statistics.rename(logp="lp", depth="tree_depth", mean_tree_accept="acceptance_rate"),
        time.perf_counter() - started,
    )


def _on_own_thread(density: Density) -> Density:
    """nutpie calls this on each chain's thread, which from then on keeps its Python thread state.

    Otherwise one is made and freed for every gradient, which takes as long as a year's gradient.
    """
    ctypes.pythonapi.PyGILState_Ensure()
    return density


def _starting_point(density: Density, seed: int) -> Array:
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
