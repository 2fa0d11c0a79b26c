"""A model's right-hand side and its Jacobian, at many points at once."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.linalg import null_space

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import emptied
from denguecast.model.description import Model
from denguecast.model.expression import derivative, names_in


class Slopes(NamedTuple):
    """A row per point. `traffic` is the size of the terms that `change` is the balance of."""

    change: Array
    traffic: Array
    jacobian: Array


class Terms(NamedTuple):
    """A NumPy function that returns some values and then some slopes, and where each slope is."""

    function: Callable[..., list[Any]]
    places: list[tuple[int, int]]

    @staticmethod
    def of(
        values: Sequence[sympy.Expr],
        sloped: Sequence[sympy.Expr],
        variables: Sequence[str],
        arguments: Sequence[str],
    ) -> "Terms":
        """A place is an index in `sloped` and one in `variables`. Slopes of 0 are left out."""
        return _compile(tuple(values), tuple(sloped), tuple(variables), tuple(arguments))


def active_states(model: Model) -> list[str]:
    """The states that some rate depends on. The others only count, and never come to rest."""
    used = set().union(*map(names_in, model.rates.values()))
    return [name for name in model.states if name in used]


class Field:
    """The equations of `states`, with every other state at 0. The model must not use the time."""

    def __init__(self, model: Model, states: Sequence[str]) -> None:
        self.states = list(states)
        absent = [name for name in model.states if name not in states]
        flows = {
            name: rate
            for name, flow in model.flows.items()
            if {flow.source, flow.target} & set(states)
            and (rate := emptied(model.rates[name], absent)) != 0
        }
        used = set().union(*map(names_in, flows.values()))
        self.constants = [name for name in model.constants if name in used]
        ends = [model.flows[name] for name in flows]
        self._moves = np.array(
            [[(end.target == state) - (end.source == state) for end in ends] for state in states],
            dtype=float,
        ).reshape(len(states), len(flows))
        rates = list(flows.values())
        self._terms, self._entries = Terms.of(rates, rates, states, [*states, *self.constants])

    def constants_at(self, values: Mapping[str, Any], points: int) -> Array:
        return columns([values[name] for name in self.constants], points)

    def __call__(self, states: Array, constants: Array) -> Slopes:
        count = self._moves.shape[1]
        jacobian = np.zeros((len(states), len(self.states), len(self.states)))
        with np.errstate(all="ignore"):
            terms = columns(self._terms(*states.T, *constants.T), len(states))
            for (flow, column), slope in zip(self._entries, terms[:, count:].T, strict=True):
                for row in np.flatnonzero(self._moves[:, flow]):
                    jacobian[:, row, column] += self._moves[row, flow] * slope
            rates = terms[:, :count]
            # A rate such as r * x * (1 - x / K) is itself a balance, which its slope reveals.
            within = np.nansum(np.abs(jacobian * states[:, None, :]), axis=2)
            traffic = np.abs(rates) @ np.abs(self._moves.T) + within
            return Slopes(rates @ self._moves.T, traffic, jacobian)

    def conserved(self, values: Mapping[str, float], present: Sequence[int]) -> Array:
        """A row of weights for each sum of the `present` states that never changes."""
        points = 4 * len(present) + 8
        largest = max(1.0, *(abs(values[name]) for name in self.states))
        states = np.zeros((points, len(self.states)))
        exponents = np.random.default_rng(0).uniform(-6, 0, (points, len(present)))
        states[:, present] = largest * 10**exponents
        change, traffic, _ = self(states, self.constants_at(values, points))
        size = traffic[:, present].max(axis=1, keepdims=True)
        scaled = np.nan_to_num(change[:, present] / np.where(size > 0, size, 1), posinf=0, neginf=0)
        rank_floor = 1e-13
        if np.linalg.norm(scaled, 2) < rank_floor:
            return np.eye(len(present))
        weights = null_space(scaled, rcond=rank_floor / np.linalg.norm(scaled, 2)).T
        return _echelon(weights)


def columns(values: Sequence[Any], points: int) -> Array:
    """Numbers and vectors, side by side."""
    table = np.empty((len(values), points))
    for index, value in enumerate(values):
        table[index] = value
    return table.T


def _echelon(rows: Array) -> Array:
    """The same sums, each with a leading weight of 1 and without the rounding errors."""
    reduced = sympy.Matrix(rows).rref(iszerofunc=lambda weight: abs(weight) < 1e-6, pivots=False)
    weights = np.array(reduced, dtype=float).reshape(rows.shape)
    return np.where(np.abs(weights - weights.round()) < 1e-6, weights.round(), weights)


@lru_cache(maxsize=64)
def _compile(
    values: tuple[sympy.Expr, ...],
    sloped: tuple[sympy.Expr, ...],
    variables: tuple[str, ...],
    arguments: tuple[str, ...],
) -> Terms:
    slopes = {
        (row, column): derivative(term, symbol)
        for row, term in enumerate(sloped)
        for column, symbol in enumerate(map(sympy.Symbol, variables))
        if symbol.name in names_in(term)
    }
    # The model's own names never reach the generated code.
    plain = {sympy.Symbol(name): sympy.Symbol(f"v{i}") for i, name in enumerate(arguments)}
    terms = [term.xreplace(plain) for term in (*values, *slopes.values())]
    function = sympy.lambdify(list(plain.values()), terms, "numpy", cse=True, docstring_limit=0)
    return Terms(function, list(slopes))
