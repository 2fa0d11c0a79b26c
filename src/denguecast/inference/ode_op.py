"""The compiled solve and its adjoint as PyTensor Ops."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from denguecast._util.jit import source_key
from denguecast.kernels.compiled import Control, kernels_for
from denguecast.kernels.system import System


class Solve(Op):
    """(initial, constants, varying, columns, edges) -> (states, totals, tape); see `Kernels`.

    The tape of steps is an output so that the gradient need not solve again. The Op holds only
    equations, which pickle; each process finds the kernels in the cache.
    """

    __props__ = ("system", "control")

    def __init__(self, system: System, control: Control) -> None:
        self.system = system
        self.control = control

    def make_node(self, *inputs: Any) -> Apply:
        states = pt.tensor(dtype="float64", shape=(None, len(self.system.states)))
        totals = pt.tensor(dtype="float64", shape=(None, len(self.system.tracked)))
        return Apply(self, list(map(pt.as_tensor, inputs)), [states, totals, pt.dmatrix()])

    def implementation(self) -> Callable[..., Any]:
        kernel, control = kernels_for(self.system).solve, tuple(self.control)

        def solve(initial: Any, constants: Any, varying: Any, columns: Any, edges: Any) -> Any:
            if len(varying) != len(edges) - 1:
                raise ValueError("A parameter that varies needs one entry for each time.")
            return kernel(initial, constants, varying, columns, edges, control)

        return solve

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        for output, value in zip(outputs, self.implementation()(*inputs), strict=True):
            output[0] = value

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        seeds = [
            output.zeros_like() if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[:2], cotangents[:2], strict=True)
        ]
        gradients = Adjoint(self.system)(*inputs[1:], outputs[2], *seeds)
        return [*gradients, *(grad_undefined(self, i, inputs[i]) for i in (3, 4))]


class Adjoint(Op):
    __props__ = ("system",)

    def __init__(self, system: System) -> None:
        self.system = system

    def make_node(self, *inputs: Any) -> Apply:
        tensors = list(map(pt.as_tensor, inputs))
        initial_bar = pt.tensor(dtype="float64", shape=(len(self.system.states),))
        return Apply(self, tensors, [initial_bar, tensors[0].type(), tensors[1].type()])

    def implementation(self) -> Callable[..., Any]:
        kernel = kernels_for(self.system).adjoint

        def adjoint(
            constants: Any, varying: Any, columns: Any, edges: Any, tape: Any, y: Any, q: Any
        ) -> Any:
            tape = np.ascontiguousarray(tape)
            y, q = np.ascontiguousarray(y), np.ascontiguousarray(q)
            return kernel(constants, varying, columns, edges, tape, y, q)

        return adjoint

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        for output, value in zip(outputs, self.implementation()(*inputs), strict=True):
            output[0] = value


@register_funcify_and_cache_key(Solve)
@register_funcify_and_cache_key(Adjoint)
def _native(op: Solve | Adjoint, node: Apply, **kwargs: Any) -> tuple[Any, str]:
    module = kernels_for(op.system).module.__name__
    key = source_key(__file__, type(op).__name__, module, getattr(op, "control", None))
    return numba_njit(op.implementation()), key
