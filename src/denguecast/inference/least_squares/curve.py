"""What a model predicts for one observed series, and its exact slopes in the unknowns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from denguecast._util.arrays import Array
from denguecast.analysis.field import Terms, columns
from denguecast.inference.least_squares.tangent import propagate, stage_points
from denguecast.kernels.compiled import Control, kernels_for
from denguecast.kernels.system import System
from denguecast.model.description import Model
from denguecast.model.expression import TIME, names_in

_CONTROL = tuple(Control(tolerance=1e-7, attempts=20_000))
_NO_COLUMNS = np.empty(0, dtype=np.int64)


class Span(NamedTuple):
    """Consecutive intervals. `carried` replaces the model's initial state."""

    edges: Array
    carried: Array | None = None


class Solved(NamedTuple):
    """A row for each interval. It is NaN where the equations could not be solved."""

    predicted: Array
    states: Array
    tape: Array
    constants: Array
    seeds: Array


def counts_flow(model: Model, expression: sympy.Expr) -> bool:
    return not names_in(expression).isdisjoint(model.flows)


class Curve:
    """A flow is summed over each interval, and a state is read at its end."""

    def __init__(self, model: Model, expression: sympy.Expr, unknown: Sequence[str]) -> None:
        self.is_flow = counts_flow(model, expression)
        system = System.of(model, [expression] if self.is_flow else None)
        self._kernels, self._used = kernels_for(system), len(system.parameters)
        self._states = len(model.states)
        output = model.expand(expression)
        extra = sorted(names_in(output) - {TIME.name, *model.states, *system.parameters})
        inputs = [*model.states, *system.parameters, *extra]
        self._inputs = _Inputs(model, inputs, unknown)
        moving = [n for n in inputs if n in model.states or n in self._inputs.formulas]
        self._moving = np.array([inputs.index(name) for name in moving])
        arguments = [TIME.name, *inputs]
        rates = [*model.derivatives.values(), *[output] * self.is_flow]
        self._rates = Terms.of([], rates, moving, arguments)
        places = [(rate, self._moving[name]) for rate, name in self._rates.places]
        self._places = np.array(places, dtype=np.int64).reshape(-1, 2)
        self._output = Terms.of([output], [], [], arguments)
        self._output_slopes = Terms.of([], [output], moving, arguments)

    def solve(self, unknown: Array, span: Span) -> Solved:
        inputs, seeds = self._inputs(unknown)
        if span.carried is not None:
            inputs[: self._states], seeds[: self._states] = span.carried, 0
        initial, constants = inputs[: self._states], inputs[self._states :]
        unvaried = np.empty((len(span.edges) - 1, 0))
        states, totals, tape = self._kernels.solve(
            initial, constants[: self._used], unvaried, _NO_COLUMNS, span.edges, _CONTROL
        )
        if self.is_flow:
            return Solved(totals[:, 0], states, tape, constants, seeds)
        output = self._output.function(span.edges[1:], *states.T, *constants)[0]
        return Solved(output + np.zeros(len(states)), states, tape, constants, seeds)

    def slopes(self, solved: Solved, span: Span) -> Array:
        """A row for each interval, and a column for each unknown."""
        _, states, tape, constants, seeds = solved
        if self._kernels.module.SWITCHES:
            return self._by_adjoint(solved, span) @ seeds
        times, stages = stage_points(tape, self._states)
        slopes = columns(self._rates.function(times, *stages, *constants), len(times)).T
        gradients = propagate(tape, slopes, self._places, seeds, self._states, len(states))
        if self.is_flow:
            return gradients[:, -1]
        in_states, in_constants = np.hsplit(self._partials(solved, span), [self._states])
        through = np.einsum("ki,kiu->ku", in_states, gradients[:, :-1])
        return through + in_constants @ seeds[self._states :]

    def _partials(self, solved: Solved, span: Span) -> Array:
        """At each interval's end, the output's slopes in the states and then the constants."""
        table = np.zeros((len(solved.states), len(solved.seeds)))
        slopes = self._output_slopes.function(span.edges[1:], *solved.states.T, *solved.constants)
        for (_, name), slope in zip(self._output_slopes.places, slopes, strict=True):
            table[:, self._moving[name]] = slope
        return table

    def _by_adjoint(self, solved: Solved, span: Span) -> Array:
        """The slopes in the inputs, by a pass for each interval. The adjoint knows of switches."""
        n, totals = self._states, len(self._kernels.system.tracked)
        table = np.zeros((len(solved.states), len(solved.seeds)))
        table += 0 if self.is_flow else self._partials(solved, span)
        for k, row in enumerate(table):
            states_bar, totals_bar = np.zeros((k + 1, n)), np.zeros((k + 1, totals))
            states_bar[k], totals_bar[k, 0] = row[:n], self.is_flow
            row[:n], constants_bar, _ = self._kernels.adjoint(
                solved.constants[: self._used],
                np.empty((k + 1, 0)),
                _NO_COLUMNS,
                span.edges[: k + 2],
                solved.tape[solved.tape[:, 0] <= k],
                states_bar,
                totals_bar,
            )
            row[n : n + self._used] += constants_bar
        return table


class _Inputs:
    """The initial states and constants as functions of the unknowns, which others may follow."""

    def __init__(self, model: Model, inputs: list[str], unknown: Sequence[str]) -> None:
        definitions = {**model.parameters, **model.states}
        written = {TIME: sympy.S.Zero, **{sympy.Symbol(n): sympy.Symbol(n) for n in unknown}}
        for name in model.depending_on(unknown):
            if name in definitions:
                written[sympy.Symbol(name)] = definitions[name].xreplace(written)
        self.formulas = {n: written[sympy.Symbol(n)] for n in inputs if sympy.Symbol(n) in written}
        formulas = list(self.formulas.values())
        known = sorted(set().union(*map(names_in, formulas)) - set(unknown))
        self._known = np.array([model.values[name] for name in known])
        self._terms = Terms.of(formulas, formulas, unknown, [*unknown, *known])
        self._fixed = np.array([model.values[name] for name in inputs])
        self._rows = np.array([inputs.index(name) for name in self.formulas], dtype=int)
        formula, column = np.array(self._terms.places, dtype=int).reshape(-1, 2).T
        self._cells = (self._rows[formula], column)

    def __call__(self, unknown: Array) -> tuple[Array, Array]:
        terms = np.array(self._terms.function(*unknown, *self._known), dtype=float)
        values, slopes = self._fixed.copy(), np.zeros((len(self._fixed), len(unknown)))
        values[self._rows], slopes[self._cells] = terms[: len(self._rows)], terms[len(self._rows) :]
        return values, slopes
