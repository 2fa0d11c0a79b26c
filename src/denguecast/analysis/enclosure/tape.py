"""A model's equations as lists of operations, which one compiled engine runs for any model."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.analysis.enclosure.box import Box, exactly
from denguecast.analysis.enclosure.interval import ONE, ZERO, Interval
from denguecast.analysis.enclosure.taylor_model import COS, EXP, LOG, RECIPROCAL, SIN
from denguecast.model.expression import TIME

MAX_STATES = 60
MAX_NODES = 2000

# Codes follow those of the functions, for which `out = function(a)` and `b` is its derivative.
CLEAR = 5  # out = 0
ADD = 6  # out += factor * a
SCALE = 7  # out += a * b, where a is constant in time
PRODUCT = 8  # out += a * b
INTEGRATE = 9  # out' = a

# Node 0 is scratch. The states follow these, then their tangents, then the inputs.
UNIT, CLOCK, FIRST_STATE = 1, 2, 3

_FUNCTIONS = {sympy.exp: EXP, sympy.log: LOG, sympy.sin: SIN, sympy.cos: COS}

type _Sum = dict[int, Interval]


class Program(NamedTuple):
    """Rows of (code, out, a, b), and for each the centre and radius of its factor."""

    operations: NDArray[np.int64]
    factors: Array


class _Operation(NamedTuple):
    code: int
    out: int
    a: int = 0
    b: int = 0
    factor: Interval = ZERO


@dataclass(frozen=True)
class Tape:
    """`setup` finds the constants and initial states, `flow` the rates of change, and `tangent`
    their derivatives along one direction in the states."""

    states: int
    nodes: int
    inputs: list[int]
    constants: list[int]
    setup: Program
    flow: Program
    tangent: Program


def record(box: Box, starts: list[sympy.Expr], rates: list[sympy.Expr]) -> Tape:
    """The tape of these initial values and rates of change. The model's states come first."""
    if len(starts) > MAX_STATES:
        raise InputError(
            f"{box.model.origin} has {len(starts)} states to enclose, and the limit is "
            f"{MAX_STATES}. Merge some of them."
        )
    recorder = _Recorder(box, len(starts))
    initial, slopes = ([recorder.node(e) for e in group] for group in (starts, rates))
    states = range(FIRST_STATE, FIRST_STATE + len(starts))
    setup = [op for op in recorder.operations if op.out in recorder.constants]
    setup += [_Operation(ADD, *pair, factor=ONE) for pair in zip(states, initial, strict=True)]
    flow = [op for op in recorder.operations if op.out not in recorder.constants]
    flow += [_Operation(INTEGRATE, *pair) for pair in zip(states, slopes, strict=True)]
    tangent = recorder.differentiate(flow, {state: state + len(starts) for state in states})
    programs = (_program(operations) for operations in (setup, flow, tangent))
    return Tape(len(starts), recorder.nodes, recorder.inputs, sorted(recorder.constants), *programs)


class _Recorder:
    def __init__(self, box: Box, states: int) -> None:
        self.box = box
        self.nodes = FIRST_STATE + 2 * states
        self.operations: list[_Operation] = []
        self.constants = {UNIT}
        self.inputs = [self._new(constant=True) for _ in box.inputs]
        self.made: dict[object, int] = {}
        symbols = {TIME: CLOCK, **dict(zip(box.inputs, self.inputs, strict=True))}
        symbols |= {sympy.Symbol(s): FIRST_STATE + i for i, s in enumerate(box.model.states)}
        self.sums: dict[sympy.Expr, _Sum] = {s: {node: ONE} for s, node in symbols.items()}

    def node(self, expression: sympy.Expr) -> int:
        terms = self._sum(expression)
        if list(terms.values()) == [ONE]:
            return next(iter(terms))
        return self._combination(terms)

    def differentiate(self, flow: list[_Operation], tangents: dict[int, int]) -> list[_Operation]:
        """Forward-mode differentiation. `tangents` starts with those of the states."""
        found = []
        for op in flow:
            for term in _product_rule(op, tangents):
                if op.out not in tangents:
                    tangents[op.out] = self._new(constant=False)
                    found.append(_Operation(CLEAR, tangents[op.out]))
                found.append(term._replace(out=tangents[op.out]))
        needed = {op.a for op in found if op.code == INTEGRATE}
        for op in reversed(found):
            if op.out in needed:
                needed |= {op.a, op.b}
        return [op for op in found if op.out in needed or op.code == INTEGRATE]

    def _sum(self, expression: sympy.Expr) -> _Sum:
        """`expression` as nodes times known numbers, which are thus gathered exactly."""
        if expression not in self.sums:
            self.sums[expression] = self._translate(expression)
        return self.sums[expression]

    def _translate(self, expression: sympy.Expr) -> _Sum:
        if self._is_known(expression):
            return {UNIT: self._value(expression)}
        if expression.is_Add:
            total: _Sum = defaultdict(lambda: ZERO)
            for part in expression.args:
                for node, factor in self._sum(part).items():
                    total[node] += factor
            return dict(total)
        if expression.is_Mul:
            factor = self._value(sympy.Mul(*filter(self._is_known, expression.args)))
            nodes = [self.node(part) for part in expression.args if not self._is_known(part)]
            nodes.sort(key=lambda node: (node in self.constants, node))
            return {reduce(self._product, nodes): factor}
        if expression.is_Pow:
            return {self._power(*expression.args): ONE}
        return {self._function(_FUNCTIONS[expression.func], self.node(expression.args[0])): ONE}

    def _is_known(self, expression: sympy.Expr) -> bool:
        return expression.free_symbols <= self.box.fixed.keys()

    def _value(self, expression: sympy.Expr) -> Interval:
        return exactly(expression, self.box.fixed, self.box.model.origin)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> int:
        whole = self._value(exponent).whole_number if self._is_known(exponent) else None
        if whole is None:
            logarithm = self._function(LOG, self.node(base))
            return self._function(EXP, self._product(logarithm, self.node(exponent)))
        if whole == 0:
            return UNIT
        result = factor = self.node(base)
        for bit in f"{abs(whole):b}"[1:]:
            result = self._product(result, result)
            if bit == "1":
                result = self._product(result, factor)
        return self._function(RECIPROCAL, result) if whole < 0 else result

    def _combination(self, terms: _Sum) -> int:
        key = frozenset(terms.items())
        if key not in self.made:
            out = self.made[key] = self._new(constant=terms.keys() <= self.constants)
            self.operations.append(_Operation(CLEAR, out))
            self.operations += [_Operation(ADD, out, n, factor=f) for n, f in terms.items()]
        return self.made[key]

    def _product(self, a: int, b: int) -> int:
        a, b = sorted((a, b), key=lambda node: (node not in self.constants, node))
        if (PRODUCT, a, b) not in self.made:
            out = self.made[PRODUCT, a, b] = self._new(constant=b in self.constants)
            code = SCALE if a in self.constants else PRODUCT
            self.operations += [_Operation(CLEAR, out), _Operation(code, out, a, b)]
        return self.made[PRODUCT, a, b]

    def _function(self, code: int, a: int) -> int:
        if (code, a) not in self.made:
            out = self.made[code, a] = self._new(constant=a in self.constants)
            place = len(self.operations)
            self.operations.append(_Operation(code, out, a))
            # The derivative may come later on the tape: only its lower orders are used here.
            if a not in self.constants:
                self.operations[place] = _Operation(code, out, a, self._derivative(code, a, out))
        return self.made[code, a]

    def _derivative(self, code: int, a: int, value: int) -> int:
        if code == RECIPROCAL:
            return self._combination({self._product(value, value): -ONE})
        if code == COS:
            return self._combination({self._function(SIN, a): -ONE})
        return self._function({EXP: EXP, LOG: RECIPROCAL, SIN: COS}[code], a)

    def _new(self, *, constant: bool) -> int:
        if self.nodes == MAX_NODES:
            raise InputError(
                f"{self.box.model.origin} is too large to enclose: its equations and their "
                f"derivatives have over {MAX_NODES:,} terms. Use fewer states or simpler rates."
            )
        if constant:
            self.constants.add(self.nodes)
        self.nodes += 1
        return self.nodes - 1


def _product_rule(op: _Operation, tangents: dict[int, int]) -> list[_Operation]:
    """The terms of the derivative of one operation. Nodes without a tangent use no state."""
    terms = []
    if op.a in tangents:
        code = PRODUCT if op.code < CLEAR else op.code
        terms.append(op._replace(code=code, a=tangents[op.a]))
    if op.code in (SCALE, PRODUCT) and op.b in tangents:
        terms.append(op._replace(b=tangents[op.b]))
    return terms


def _program(operations: list[_Operation]) -> Program:
    return Program(
        np.array([op[:4] for op in operations], dtype=np.int64).reshape(-1, 4),
        np.array([op.factor.ball() for op in operations], dtype=float).reshape(-1, 2),
    )
