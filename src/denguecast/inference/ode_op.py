"""The compiled solve and its adjoint as PyTensor Ops."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph import Apply

from denguecast._util.jit import source_key
from denguecast.inference.compiled_op import CompiledOp, seeds_of
from denguecast.inference.jax_loading import import_for_jax
from denguecast.kernels.compiled import Control, kernels_for
from denguecast.kernels.system import System

NO_SECOND_DERIVATIVE = (
    "dc.ode has first derivatives only. For a Hessian, take finite differences of the gradient, as "
    "scipy.optimize.approx_fprime(point, gradient, 1e-4) does. NUTS and pm.find_MAP need none."
)


class _SystemOp(CompiledOp):
    """It holds only equations, which pickle; each process finds the kernels in the cache."""

    __props__ = ("system", "control")

    def __init__(self, system: System, control: Control) -> None:
        self.system = system
        self.control = control

    def __str__(self) -> str:
        return f"{type(self).__name__}{{{', '.join(self.system.states)}}}"

    def cache_key(self) -> str:
        module = kernels_for(self.system).module.__name__
        return source_key(__file__, type(self).__name__, module, self.control)


class Solve(_SystemOp):
    """(initial, constants, varying, columns, edges) -> (states, totals, tape); see `Kernels`.

    The tape of steps is an output so that the gradient need not solve again.
    """

    def make_node(self, *inputs: Any) -> Apply:
        states = pt.tensor(dtype="float64", shape=(None, len(self.system.states)))
        totals = pt.tensor(dtype="float64", shape=(None, len(self.system.tracked)))
        return Apply(self, list(map(pt.as_tensor, inputs)), [states, totals, pt.dmatrix()])

    def implementation(self, node: Apply | None = None) -> Callable[..., Any]:
        kernel, control = kernels_for(self.system).solve, tuple(self.control)

        def solve(initial: Any, constants: Any, varying: Any, columns: Any, edges: Any) -> Any:
            if len(varying) != len(edges) - 1:
                raise ValueError("A parameter that varies needs one entry for each time.")
            return kernel(initial, constants, varying, columns, edges, control)

        return solve

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        seeds = seeds_of(outputs[:2], cotangents)
        gradients = Adjoint(self.system, self.control)(*inputs[1:], outputs[2], *seeds)
        return [*gradients, *(grad_undefined(self, i, inputs[i]) for i in (3, 4))]


class Adjoint(_SystemOp):
    def make_node(self, *inputs: Any) -> Apply:
        tensors = list(map(pt.as_tensor, inputs))
        initial_bar = pt.tensor(dtype="float64", shape=(len(self.system.states),))
        return Apply(self, tensors, [initial_bar, tensors[0].type(), tensors[1].type()])

    def implementation(self, node: Apply | None = None) -> Callable[..., Any]:
        kernel = kernels_for(self.system).adjoint

        def adjoint(
            constants: Any, varying: Any, columns: Any, edges: Any, tape: Any, y: Any, q: Any
        ) -> Any:
            tape = np.ascontiguousarray(tape)
            y, q = np.ascontiguousarray(y), np.ascontiguousarray(q)
            return kernel(constants, varying, columns, edges, tape, y, q)

        return adjoint

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        raise NotImplementedError(NO_SECOND_DERIVATIVE)


import_for_jax("denguecast.inference.ode_jax")
