"""PyTensor Ops for the whitening and for the prior of the transmission path.

Written as tensor algebra these two are a hundred nodes, each of which Numba compiles apart.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from denguecast._util.jit import source_key
from denguecast.inference.mcmc import autoregression, banded, whitening


class _Kernel(NamedTuple):
    """`adjoint(inputs, outputs, *cotangents)` gives the gradients in the first three inputs.

    The first `results` outputs are the results; the others are kept for the adjoint.
    """

    forward: Any
    adjoint: Any
    inputs: int
    output_ranks: tuple[int, ...]
    results: int


_KERNELS = {
    "whiten": _Kernel(whitening.whiten, whitening.whiten_adjoint, 9, (1, 0, 2, 2, 1), 2),
    "path": _Kernel(autoregression.log_density, autoregression.log_density_adjoint, 4, (0, 1), 1),
}
_DIFFERENTIABLE = 3


def whitened(*inputs: Any) -> Any:
    """The change in the steering and its log Jacobian; see `whitening.whiten`."""
    return _Forward("whiten")(*inputs)[:2]


def path_density(*inputs: Any) -> Any:
    """See `autoregression.log_density`."""
    return _Forward("path")(*inputs)[0]


class _Compiled(Op):
    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    def implementation(self) -> Callable[..., Any]:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        for output, value in zip(outputs, self.implementation()(*inputs), strict=True):
            output[0] = value


class _Forward(_Compiled):
    def make_node(self, *inputs: Any) -> Apply:
        ranks = _KERNELS[self.kernel].output_ranks
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in ranks]
        return Apply(self, list(map(pt.as_tensor, inputs)), outputs)

    def implementation(self) -> Callable[..., Any]:
        forward = _KERNELS[self.kernel].forward
        return lambda *inputs: forward(*inputs)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        seeds = [
            output.zeros_like() if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs, cotangents, strict=True)
        ]
        gradients = _Adjoint(self.kernel)(
            *inputs, *outputs, *seeds[: _KERNELS[self.kernel].results]
        )
        data = range(_DIFFERENTIABLE, len(inputs))
        return [*gradients, *(grad_not_implemented(self, i, inputs[i]) for i in data)]


class _Adjoint(_Compiled):
    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [variable.type() for variable in inputs[:_DIFFERENTIABLE]])

    def implementation(self) -> Callable[..., Any]:
        _, adjoint, first, ranks, _ = _KERNELS[self.kernel]
        second = first + len(ranks)
        return lambda *given: adjoint(given[:first], given[first:second], *given[second:])


@register_funcify_and_cache_key(_Compiled)
def _native(op: _Compiled, node: Apply, **kwargs: Any) -> tuple[Any, str]:
    sources = [source_key(module.__file__ or "") for module in (autoregression, banded, whitening)]
    function = op.implementation()
    function.__name__ = op.kernel
    return numba_njit(function), source_key(__file__, type(op).__name__, op.kernel, sources)
