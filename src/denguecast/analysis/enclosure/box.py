"""A model with some inputs known only as intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from denguecast._util.errors import InputError
from denguecast.analysis.enclosure.interval import ZERO, Interval, UndefinedError, evaluate
from denguecast.model.description import Model
from denguecast.model.expression import TIME, parse, to_text

MAX_INPUTS = 12

type Ranges = Mapping[str, float | str | Sequence[float | str]]


@dataclass(frozen=True)
class Box:
    """`inputs` are the uncertain values. An initial state's symbol is named like `S(0)`."""

    model: Model
    inputs: dict[sympy.Symbol, Interval]

    @classmethod
    def of(cls, model: Model, values: Ranges | None) -> Self:
        points, intervals = read_ranges(values)
        middles = {name: float(interval.middle) for name, interval in intervals.items()}
        model.check_settable([*points, *intervals])
        try:
            model = model.with_values(points | middles)
        except InputError as error:
            if not intervals:
                raise
            raise InputError(f"With each interval at its middle: {error}") from None
        return cls(model, {_at_start(model, name): i for name, i in intervals.items()})

    def during(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression` in terms of time, the states, the inputs and the `fixed` values."""
        return self.model.expand(expression).xreplace(self._definitions.uncertain)

    def at_start(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression` at time 0, in terms of the inputs and the `fixed` values."""
        return self._started(expression).xreplace(self._definitions.uncertain)

    @property
    def fixed(self) -> dict[sympy.Expr, Interval]:
        """The constants and initial states that depend on no input."""
        return self._definitions.fixed

    def _started(self, expression: sympy.Expr) -> sympy.Expr:
        names = (TIME.name, *self.model.states)
        starts = {sympy.Symbol(name): _at_start(self.model, name) for name in names}
        return self.model.expand(expression).xreplace(starts)

    @cached_property
    def _definitions(self) -> "_Definitions":
        model = self.model
        found = _Definitions({}, {_at_start(model, TIME.name): ZERO})
        written = {**model.parameters, **model.states}
        for name in model.values:  # each after those that it uses
            symbol = _at_start(model, name)
            if symbol in self.inputs or not (name in model.states or name in model.constants):
                continue
            expression = self._started(written[name]).xreplace(found.uncertain)
            if expression.free_symbols & self.inputs.keys():
                found.uncertain[symbol] = expression
            else:
                found.fixed[symbol] = exactly(expression, found.fixed, name)
        return found


@dataclass(frozen=True)
class _Definitions:
    uncertain: dict[sympy.Symbol, sympy.Expr]
    fixed: dict[sympy.Expr, Interval]


def read_ranges(values: Ranges | None) -> tuple[dict[str, float | str], dict[str, Interval]]:
    """Separate plain values from intervals, which are pairs or text such as `0.12:0.15`."""
    points: dict[str, float | str] = {}
    intervals = {}
    for name, value in (values or {}).items():
        ends = value.split(":") if isinstance(value, str) and ":" in value else value
        if isinstance(ends, str) or not np.iterable(ends):
            points[name] = ends
        elif (interval := _interval(name, list(ends))).radius:
            intervals[name] = interval
        else:
            points[name] = next(iter(ends))
    if len(intervals) > MAX_INPUTS:
        raise InputError(
            f"{len(intervals)} inputs are intervals, and the limit is {MAX_INPUTS}. Give single "
            "values to those that matter least."
        )
    return points, intervals


def exactly(expression: sympy.Expr, fixed: dict[sympy.Expr, Interval], name: str) -> Interval:
    """The value of an expression that has no uncertain input."""
    try:
        return evaluate(expression, dict(fixed))
    except UndefinedError:
        raise InputError(
            f"{name}: {to_text(expression)} has no finite value. Look for a division by zero, an "
            "overflow, or the root or logarithm of a negative number."
        ) from None


def _interval(name: str, ends: list[float | str]) -> Interval:
    if len(ends) != 2:
        raise InputError(f"Cannot set {name}: an interval has two ends, as in 0.12:0.15.")
    try:
        lower, upper = (exactly(parse(end, ()), {}, name) for end in ends)
    except InputError as error:
        raise InputError(
            f"Cannot set {name}: both ends of an interval must be numbers, as in 0.12:0.15 or "
            f"1/7:1/5, but {error}"
        ) from None
    if lower.lower > upper.upper:
        raise InputError(
            f"Cannot set {name}: the interval {ends[0]}:{ends[1]} is reversed. Put the lower end "
            f"first, as in {ends[1]}:{ends[0]}."
        )
    return Interval(lower.lower, upper.upper)


def _at_start(model: Model, name: str) -> sympy.Symbol:
    return sympy.Symbol(name if name in model.parameters else f"{name}(0)")
