"""The other samplers that `pm.sample` offers, on the same compiled density as nutpie's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import Apply, Op

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.density import Density
from denguecast.inference.mcmc.settings import RunSettings

_DEPTH_OPTIONS = {
    "pymc": "max_treedepth",
    "numpyro": "max_tree_depth",
    "blackjax": "max_num_doublings",
}


def sample_through_pymc(
    density: Density, run: RunSettings, starts: Sequence[Array], seed: int
) -> tuple[Array, xr.Dataset]:
    """The points by chain and draw, and the sampler's statistics."""
    options: dict[str, Any] = {_DEPTH_OPTIONS[run.nuts_sampler]: run.maxdepth}
    if run.nuts_sampler == "pymc":
        backend = {"init": "adapt_diag", "compile_kwargs": {"mode": "FAST_COMPILE"}}
    else:
        backend, options = {}, options | {"jitter": False}
        _register_with_jax()
    with pm.Model():
        point = pm.Flat("point", shape=len(density.start))
        pm.Potential("density", _LogDensity(density)(point)[0])
        trace = pm.sample(
            run.draws,
            tune=run.tune,
            chains=run.chains,
            cores=1,
            nuts_sampler=run.nuts_sampler,
            nuts=options | {"target_accept": run.target_accept},
            initvals=[{"point": start} for start in starts],
            random_seed=seed,
            quiet=True,
            compute_convergence_checks=False,
            **backend,
        )
    points = trace["posterior"]["point"].to_numpy()
    if points.shape[:2] != (run.chains, run.draws):
        raise KeyboardInterrupt  # pm.sample swallows it, and returns the draws so far
    return points, trace["sample_stats"].to_dataset()


class _LogDensity(Op):
    """A point's log density and gradient."""

    def __init__(self, density: Density) -> None:
        self.density = density

    def make_node(self, point: Any) -> Apply:
        return Apply(self, [point], [pt.dscalar(), point.type()])

    def evaluate(self, point: Any) -> tuple[Array, Array]:
        value, gradient = self.density(np.array(point))
        # Not every sampler rejects a NaN.
        return np.array(-np.inf if np.isnan(value) else value), gradient

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        outputs[0][0], outputs[1][0] = self.evaluate(inputs[0])

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]


def _register_with_jax() -> None:
    import jax
    from pytensor.link.jax.dispatch import jax_funcify

    @jax_funcify.register(_LogDensity)
    def _callback(op: _LogDensity, **kwargs: Any) -> Any:
        @jax.custom_jvp
        def evaluate(point: Any) -> Any:
            return jax.pure_callback(
                op.evaluate, (point[0], point), point, vmap_method="sequential"
            )

        @evaluate.defjvp
        def _(points: Any, tangents: Any) -> Any:
            value, gradient = evaluate(*points)
            return (value, gradient), (gradient @ tangents[0], 0 * tangents[0])

        return evaluate
