"""The solve and its adjoint under JAX, as callbacks to the same compiled kernels.

JAX needs every shape in advance, and the length of the tape is not known. So the initial state is
passed on in its place, and the adjoint solves again.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from denguecast.inference.jax_callback import on_host
from denguecast.inference.ode_op import Adjoint, Solve


@jax_funcify.register(Adjoint)
def _adjoint(op: Adjoint, **kwargs: Any) -> Callable[..., Any]:
    solve, adjoint = Solve(op.system, op.control).implementation(), op.implementation()

    def solve_and_reverse(initial: Any, states_bar: Any, totals_bar: Any, *inputs: Any) -> Any:
        return adjoint(*inputs, solve(initial, *inputs)[2], states_bar, totals_bar)

    def gradients(constants: Any, varying: Any, *rest: Any) -> Any:
        columns, edges, (initial,), *seeds = rest
        shapes = [np.shape(x) for x in (initial, constants, varying)]
        inputs = (constants, varying, columns, edges)
        return on_host(solve_and_reverse, shapes, initial, *seeds, *inputs)

    return gradients


@jax_funcify.register(Solve)
def _solve(op: Solve, **kwargs: Any) -> Callable[..., Any]:
    kernel = Solve(op.system, op.control._replace(record=False)).implementation()
    adjoint = _adjoint(Adjoint(op.system, op.control))

    def forward(initial: Any, constants: Any, varying: Any, columns: Any, edges: Any) -> Any:
        shapes = [(len(varying), len(names)) for names in (op.system.states, op.system.tracked)]
        inputs = (initial, constants, varying, columns, edges)
        return on_host(lambda *arrays: kernel(*arrays)[:2], shapes, *inputs)

    def backward(inputs: Any, seeds: Any) -> Any:
        return (*adjoint(*inputs[1:], [inputs[0]], *seeds), None, None)

    solution = jax.custom_vjp(forward)
    solution.defvjp(lambda *inputs: (forward(*inputs), inputs), backward)
    return lambda initial, *rest: (*solution(initial, *rest), initial[None])
