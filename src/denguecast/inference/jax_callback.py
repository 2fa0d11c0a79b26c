"""Calls from JAX to compiled code."""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np

from denguecast.inference.ode_op import NO_SECOND_DERIVATIVE


def on_host(function: Callable[..., Any], shapes: Iterable[Any], *inputs: Any) -> Any:
    """`function(*inputs)`, which takes NumPy arrays and returns a tuple of these `shapes`."""
    results = tuple(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)

    def with_numpy(*arrays: Any) -> Any:
        return function(*jax.tree.map(np.array, arrays))

    @jax.custom_jvp
    def call(*arrays: Any) -> Any:
        return jax.pure_callback(with_numpy, results, *arrays, vmap_method="sequential")

    @call.defjvp
    def refuse(primals: Any, tangents: Any) -> Any:
        raise NotImplementedError(NO_SECOND_DERIVATIVE)

    return call(*inputs)
