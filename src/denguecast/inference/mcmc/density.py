"""A `pm.Model` compiled to one function of a flat vector, with its data as arguments.

nutpie's own compiler bakes the length of the series into the code, so each new series would wait
for it. Here lengths are data too: the code is compiled once and then read from PyTensor's cache.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph import graph_replace
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import graph_inputs

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.initial_point import initial_point
from denguecast.inference.mcmc.linker import FLAT_NUMBA

# Graphs met in this process, with their compiled functions: rewriting one takes seconds.
_compiled: list[tuple[list[Any], list[Any], Any]] = []
_MOST_KEPT = 8


def as_argument(values: Any) -> Any:
    """Numbers for a model, which `Density` passes to its function instead of compiling them in."""
    return pytensor.shared(np.asarray(values))


class Density:
    """The log density of `model` over its value variables, and the variables in `named`."""

    def __init__(self, model: pm.Model, named: Sequence[Any]) -> None:
        free, outputs = model.value_vars, [model.logp(), *model.replace_rvs_by_values(named)]
        shared = [v for v in graph_inputs(outputs) if isinstance(v, SharedVariable)]
        # Each argument costs time at every call, so the scalars travel as one vector.
        scalars = [v for v in shared if v.type == pt.dscalar]
        arrays = [v for v in shared if v not in scalars]
        data = [pt.dvector("scalars"), *(variable.type() for variable in arrays)]
        arguments = [*(data[0][i] for i in range(len(scalars))), *data[1:]]
        outputs = graph_replace(outputs, dict(zip(scalars + arrays, arguments, strict=True)))

        start = initial_point(model)
        values = [np.asarray(start[variable.name], dtype=float) for variable in free]
        self.start = np.concatenate([value.ravel() for value in values])
        self._scalars = [variable.name for variable in named if not variable.ndim]
        self._arrays = [variable.name for variable in named if variable.ndim]
        self._function = _function_for(free, data, outputs)
        self._arguments = (
            np.array([size for value in values for size in value.shape], dtype=np.int64),
            np.array([variable.get_value() for variable in scalars]),
            *(np.array(variable.get_value(), order="C") for variable in arrays),
        )
        self(self.start)  # compiles

    def __call__(self, point: Array) -> tuple[float, Array]:
        results = self._function(point, *self._arguments)
        return results[1][0], results[0]

    def quantities(self, points: Array) -> dict[str, Array]:
        """The model's named variables, a row per point."""
        results = [self._function(point, *self._arguments)[1:] for point in points]
        scalars, *arrays = map(np.array, zip(*results, strict=True))
        return dict(zip(self._scalars + self._arrays, [*scalars.T[1:], *arrays], strict=True))


def _function_for(free: list[Any], data: list[Any], outputs: list[Any]) -> Any:
    inputs = [*free, *data]
    for known_inputs, known_outputs, function in _compiled:
        if (
            [v.type for v in known_inputs] == [v.type for v in inputs]
            and len(known_outputs) == len(outputs)
            and equal_computations(known_outputs, outputs, known_inputs, inputs)
        ):
            return function
    function = _compile(free, data, outputs)
    _compiled[:] = [(inputs, outputs, function), *_compiled][:_MOST_KEPT]
    return function


def _compile(free: list[Any], data: list[Any], outputs: list[Any]) -> Any:
    """It returns the gradient, the log density with the named scalars, and the named arrays."""
    gradient = pt.concatenate([part.ravel() for part in pt.grad(outputs[0], free)])
    scalars = pt.stack([output for output in outputs if not output.ndim])
    arrays = [output.astype("float64") for output in outputs if output.ndim]

    point, sizes = pt.dvector("point"), pt.lvector("sizes")
    pieces, at, used = {}, 0, 0
    for variable in free:
        shape = [sizes[used + axis] for axis in range(variable.ndim)]
        count = pt.prod(shape) if len(shape) > 1 else shape[0] if shape else 1
        piece = point[at : at + count].reshape(shape) if shape else point[at]
        pieces[variable] = variable.type.filter_variable(piece)
        at, used = at + count, used + variable.ndim
    results = graph_replace([gradient, scalars, *arrays], pieces)
    function = pm.pytensorf.compile(
        [point, sizes, *data], results, mode=FLAT_NUMBA, on_unused_input="ignore"
    )
    return function.vm.jit_fn  # PyTensor's own call would keep the chains from running side by side
