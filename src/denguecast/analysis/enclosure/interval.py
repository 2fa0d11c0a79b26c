"""Intervals with rational ends. Arithmetic is exact, and the functions come from Arb."""

import math
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal
from functools import reduce
from typing import Self

import sympy
from flint import arb, ctx, fmpq

from denguecast.model.switches import Switch

_BITS = 128
_LONGEST = 2400  # bits in an end's numerator or denominator; any float fits
_SMALLEST = fmpq(1, 2**1100)
_LARGEST = fmpq(2**1023)
_PRINTED = Context(prec=12, rounding=ROUND_FLOOR)


class UndefinedError(ArithmeticError):
    """An operation may have no finite value somewhere in its interval."""


@dataclass(frozen=True)
class Interval:
    lower: fmpq
    upper: fmpq

    @classmethod
    def point(cls, value: float | fmpq) -> Self:
        exact = value if isinstance(value, fmpq) else fmpq(*value.as_integer_ratio())
        return cls(exact, exact)

    @property
    def middle(self) -> fmpq:
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> fmpq:
        return (self.upper - self.lower) / 2

    @property
    def whole_number(self) -> int | None:
        return int(self.lower.p) if self.lower == self.upper and self.lower.q == 1 else None

    def halves(self) -> tuple["Interval", "Interval"]:
        return Interval(self.lower, self.middle), Interval(self.middle, self.upper)

    def floats(self) -> tuple[float, float]:
        """The ends, rounded outward."""
        return _float_below(self.lower), -_float_below(-self.upper)

    def ball(self) -> tuple[float, float]:
        """A centre and a radius that cover the interval."""
        centre = float(self.middle)
        return centre, max(map(abs, (self - self.point(centre)).floats()))

    def __neg__(self) -> "Interval":
        return Interval(-self.upper, -self.lower)

    def __add__(self, other: "Interval") -> "Interval":
        return _spanning(self.lower + other.lower, self.upper + other.upper)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        ends = (self.lower, self.upper)
        return _spanning(*(a * b for a in ends for b in (other.lower, other.upper)))

    def __pow__(self, exponent: "Interval") -> "Interval":
        if exponent.whole_number is not None:
            return self._whole_power(exponent.whole_number)
        if self.lower == 0 and exponent.lower > 0:
            top = (self.point(self.upper) ** exponent).upper if self.upper else self.upper
            return Interval(self.lower, top)
        return (exponent * self.log()).exp()

    def exp(self) -> "Interval":
        return self._at_ends(arb.exp)

    def log(self) -> "Interval":
        if self.lower <= 0:
            raise UndefinedError
        return self._at_ends(arb.log)

    def cos(self) -> "Interval":
        ends, turns = self._at_ends(arb.cos), self * PI**-ONE
        first, last = int(turns.lower.ceil()), int(turns.upper.floor())
        peaks = [fmpq(-1 if turn % 2 else 1) for turn in (first, first + 1) if turn <= last]
        return _spanning(ends.lower, ends.upper, *peaks)

    def sin(self) -> "Interval":
        return (self - PI * self.point(0.5)).cos() if self != ZERO else ZERO

    def _whole_power(self, n: int) -> "Interval":
        has_zero = self.lower <= 0 <= self.upper
        if n < 0:
            if has_zero:
                raise UndefinedError
            return _spanning(1 / self.upper, 1 / self.lower)._whole_power(-n)
        if n <= 100:
            ends = _spanning(self.lower**n, self.upper**n)
        else:
            ends = self._at_ends(lambda x: x**n)
        return Interval(fmpq(0), ends.upper) if has_zero and n and n % 2 == 0 else ends

    def _at_ends(self, function: Callable[[arb], arb]) -> "Interval":
        with ctx.workprec(_BITS):
            return _covering(function(arb(self.lower)), function(arb(self.upper)))


def evaluate(expression: sympy.Expr, known: dict[sympy.Expr, Interval]) -> Interval:
    """The natural interval extension. `known` holds the symbols, and gains every part."""
    if expression in known:
        return known[expression]
    parts = [evaluate(part, known) for part in expression.args]
    if expression.is_Rational:
        value = Interval.point(fmpq(expression.p, expression.q))
    elif expression.func in _OPERATORS:
        value = reduce(_OPERATORS[expression.func], parts)
    elif isinstance(expression, Switch):
        level = evaluate(expression.level, known)
        above, below = (evaluate(branch, known) for branch in expression.branches)
        either = _spanning(above.lower, above.upper, below.lower, below.upper)
        value = above if level.lower >= 0 else below if level.upper < 0 else either
    elif parts:
        value = getattr(parts[0], expression.func.__name__)()
    else:
        value = {sympy.pi: PI, sympy.E: ONE.exp()}[expression]
    known[expression] = value
    return value


def printable(lower: float, upper: float) -> tuple[float, float]:
    """Bounds rounded outward to 12 digits, which hold both as floats and as printed."""
    return _decimal_below(lower) + 0.0, 0.0 - _decimal_below(-upper)


def _decimal_below(value: float) -> float:
    if 0 < abs(value) < sys.float_info.min:  # too few bits to print 12 digits back
        return 0.0 if value > 0 else -1e-307
    return float(_PRINTED.plus(Decimal(value)))


def _float_below(value: fmpq) -> float:
    nearest = int(value.p) / int(value.q)
    too_high = Interval.point(nearest).lower > value
    return math.nextafter(nearest, -math.inf) if too_high else nearest


def _spanning(*values: fmpq) -> Interval:
    lower, upper = min(values), max(values)
    if max(-lower, upper) > _LARGEST:
        raise UndefinedError
    if max(lower.height_bits(), upper.height_bits()) <= _LONGEST:
        return Interval(lower, upper)
    with ctx.workprec(_BITS):
        return _covering(arb(lower), arb(upper))


def _covering(*balls: arb) -> Interval:
    if not all(abs(ball) < _LARGEST for ball in balls):
        raise UndefinedError
    return Interval(min(map(_rational_below, balls)), -min(_rational_below(-b) for b in balls))


def _rational_below(ball: arb) -> fmpq:
    end = ball.lower()
    if abs(end) < _SMALLEST:  # exp(-1e9) as a fraction would not fit in memory
        return fmpq(0) if end >= 0 else -_SMALLEST
    return end.fmpq()


_OPERATORS: Mapping[type, Callable[[Interval, Interval], Interval]] = {
    sympy.Add: operator.add,
    sympy.Mul: operator.mul,
    sympy.Pow: operator.pow,
}
ZERO, ONE = Interval.point(0), Interval.point(1)
with ctx.workprec(_BITS):
    PI = _covering(arb.pi())
