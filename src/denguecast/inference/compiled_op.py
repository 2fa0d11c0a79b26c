"""What the PyTensor Ops around our compiled functions have in common."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from denguecast._util.jit import source_key


class CompiledOp(Op):
    def implementation(self, node: Apply) -> Callable[..., Any]:
        """From the inputs to a tuple of the outputs, in Python that Numba can compile."""
        raise NotImplementedError

    def cache_key(self) -> str:
        """It changes with the implementation, and with all that this calls."""
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        values = self.implementation(node)(*map(np.asarray, inputs))
        for output, value in zip(outputs, values, strict=True):
            output[0] = value


def seeds_of(outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
    """The cotangent of each of `outputs`, which is zero if nothing depends on it."""
    return [
        output.zeros_like() if isinstance(cotangent.type, DisconnectedType) else cotangent
        for output, cotangent in zip(outputs, cotangents, strict=False)
    ]


@register_funcify_and_cache_key(CompiledOp)
def _native(op: CompiledOp, node: Apply, **kwargs: Any) -> tuple[Any, str]:
    return numba_njit(op.implementation(node)), source_key(__file__, op.cache_key())
