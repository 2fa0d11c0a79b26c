"""A model's solution as PyTensor variables, for use in any PyMC model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
import sympy
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest
from denguecast.inference.ode_op import Solve
from denguecast.kernels.compiled import DEFAULT_CONTROL, Control
from denguecast.kernels.system import System
from denguecast.kernels.times import interval_edges
from denguecast.model.description import Model
from denguecast.model.expression import TIME, evaluate
from denguecast.model.loading import ModelLike, load_model

# For intervals that would take several Runge-Kutta steps, as a jump in a parameter stirs the fast
# rates. A lower order loses more to the second solve that checks it than it saves.
_TAYLOR_ORDER = 15


def ode(
    model: ModelLike, times: ArrayLike, values: Mapping[str, Any] | None = None
) -> Mapping[str, Any]:
    """Solve `model` from time 0, to a relative 1e-4, differentiably in every entry of `values`.

    `values` holds parameters and initial states, as numbers or tensors. A parameter may be a
    vector with one entry per interval; interval `k` ends at `times[k]`. The result maps each
    state to its values at `times`, and each flow to its totals over the intervals. Where the
    equations cannot be solved the values are NaN, which a sampler rejects.
    """
    model, edges, values = load_model(model), interval_edges(times), values or {}
    model.check_settable(values)
    given = {
        name: _tensor(name, value, None if name in model.states else len(edges) - 1)
        for name, value in values.items()
    }
    # A parameter that the file makes depend on time or the states is now simply given.
    fixed = (*model.constants, *model.states)
    model = model.with_values({name: model.values[name] for name in given if name not in fixed})
    return _Path(model, model.evaluate(given, pt), edges)


def solve(system: System, values: Mapping[str, Any], edges: Any, control: Control) -> Any:
    """The states and the tracked totals, a row per interval, from scalars and vectors by name."""
    starts = [pt.as_tensor(values[name]) for name in system.states]
    parameters = [pt.as_tensor(values[name]) for name in system.parameters]
    columns = [i for i, value in enumerate(parameters) if value.ndim]
    # `pt.stack` would do, but its gradient takes Numba seconds to compile.
    varying = pt.zeros((pt.as_tensor(edges).shape[0] - 1, 0))
    for j, i in enumerate(columns):
        column = parameters[i][:, None]
        varying = pt.where(np.arange(len(columns)) == j, column, varying) if j else column
    return Solve(system, control)(
        _vector([value[0] if value.ndim else value for value in starts]),
        _vector([0.0 if value.ndim else value for value in parameters]),
        varying,
        np.array(columns, dtype=np.int64),
        edges,
    )[:2]


def _vector(scalars: list[Any]) -> Any:
    return pt.stack(scalars).astype("float64") if scalars else np.empty(0)


def _tensor(name: str, value: Any, intervals: int | None) -> Any:
    try:
        is_plain = isinstance(value, int | float)
        tensor = pt.as_tensor(np.float64(value) if is_plain else value).astype("float64")
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"{name} must be a number or a tensor, not {value!r}.") from None
    if tensor.ndim == 0:
        return tensor
    if intervals is None:
        raise InputError(f"{name} is an initial state. Give it a scalar.")
    if tensor.ndim > 1 or tensor.type.shape[0] not in (None, intervals):
        raise InputError(
            f"{name} has shape {tensor.type.shape}. Give a scalar, or a vector with one entry "
            f"for each of the {intervals} times."
        )
    return tensor


def _fastest_rate(model: Model) -> float:
    """The highest rate at which an individual leaves a state, at the model's own values."""
    values = {**model.values, "t": 0.0} | {n: model.values[n] or 1e-9 for n in model.states}
    leaving = dict.fromkeys(model.states, 0.0)
    with np.errstate(all="ignore"):
        for flow in model.expanded_flows:
            if flow.source:
                leaving[flow.source] += evaluate(flow.rate, values) / values[flow.source]
    return max(leaving.values())


class _UnknownName(InputError, KeyError):
    __str__ = InputError.__str__


class _Path(Mapping[str, Any]):
    """The kernel integrates each flow without its constant factor, so that most share a total."""

    def __init__(self, model: Model, values: Mapping[str, Any], edges: Array) -> None:
        moving = [TIME, *map(sympy.Symbol, model.states)]
        parts = {n: rate.as_independent(*moving, as_Add=False) for n, rate in model.rates.items()}
        shapes = list(dict.fromkeys(shape for _, shape in parts.values() if not shape.is_number))
        given = [name for name, value in values.items() if isinstance(value, pt.TensorVariable)]
        system = System.of(model, shapes or [sympy.S.One]).differentiable_in(given)
        has_jumps = any(values[name].ndim for name in given)
        if has_jumps and _fastest_rate(model) * np.median(np.diff(edges)) > 1:
            system = replace(system, taylor_order=_TAYLOR_ORDER)
        states, totals = solve(system, values, edges, DEFAULT_CONTROL)
        self._entries = {name: states[:, i] for i, name in enumerate(model.states)}
        for name, (factor, shape) in parts.items():
            total = totals[:, shapes.index(shape)] if shape in shapes else np.diff(edges)
            self._entries[name] = evaluate(factor, values, pt) * pt.as_tensor(total)

    def __getitem__(self, name: str) -> Any:
        if name not in self._entries:
            raise _UnknownName(f"No state or flow {name!r}. {suggest(str(name), self._entries)}")
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
