"""Power series in time over a prime field, with their slopes in named variables.

Arithmetic is exact. The value of exp, log or a fractional power at time 0 is not in the field, so
an arbitrary element stands for it: like the true value, it satisfies no polynomial equation with
the other numbers that could change a rank.
"""

import hashlib
from collections.abc import Hashable, Mapping
from functools import reduce
from typing import NamedTuple

import sympy
from flint import nmod, nmod_poly

# It leaves 1 on division by 4, so -1 has a square root, which turns sines into exponentials.
PRIME = 2**62 - 87
_ROOT = nmod(-1, PRIME).sqrt()


class Series(NamedTuple):
    value: nmod_poly
    slopes: Mapping[Hashable, nmod_poly] = {}


def polynomial(*coefficients: int | nmod) -> nmod_poly:
    return nmod_poly([int(c) for c in coefficients], PRIME)


def arbitrary(*label: object) -> int:
    """A nonzero element that depends only on `label`, and looks random."""
    return int.from_bytes(hashlib.sha256(repr(label).encode()).digest()) % (PRIME - 1) + 1


class Evaluator:
    """Expressions as series of `terms` coefficients. Raises ZeroDivisionError at a singularity."""

    def __init__(self, known: Mapping[str, Series], terms: int) -> None:
        self.known, self.terms = known, terms
        self._done: dict[sympy.Expr, Series] = {}

    def __call__(self, expression: sympy.Expr) -> Series:
        if expression.is_Symbol:
            return self.known[expression.name]
        if expression not in self._done:
            self._done[expression] = self._work_out(expression)
        return self._done[expression]

    def _work_out(self, expression: sympy.Expr) -> Series:
        if expression.is_Rational:
            return Series(polynomial(nmod(expression.p, PRIME) / nmod(expression.q, PRIME)))
        if expression.is_Atom:
            return Series(polynomial(arbitrary(str(expression))))
        parts = [self(part) for part in expression.args]
        if expression.is_Add:
            one = polynomial(1)
            total = sum((part.value for part in parts), polynomial(0))
            return self._chain(total, *((one, part) for part in parts))
        if expression.is_Mul:
            return reduce(self._product, parts)
        if expression.is_Pow and expression.exp.is_Integer:
            return self._whole_power(parts[0], int(expression.exp))
        if expression.is_Pow and not (parts[0].value or parts[0].slopes):
            return parts[0]
        if expression.is_Pow:
            return self._exp(self._product(parts[1], self._log(parts[0])))
        functions = {"exp": self._exp, "log": self._log, "sin": self._sin, "cos": self._cos}
        return functions[expression.func.__name__](parts[0])

    def _chain(self, value: nmod_poly, *parts: tuple[nmod_poly, Series]) -> Series:
        """`value`, given its partial derivative in each of the series it is made from."""
        slopes: dict[Hashable, nmod_poly] = {}
        for partial, part in parts:
            for key, slope in part.slopes.items():
                slopes[key] = slopes.get(key, 0) + partial.mul_low(slope, self.terms)
        return Series(value, slopes)

    def _product(self, left: Series, right: Series) -> Series:
        value = left.value.mul_low(right.value, self.terms)
        return self._chain(value, (right.value, left), (left.value, right))

    def _inverse(self, value: nmod_poly) -> nmod_poly:
        if value[0] == 0:
            raise ZeroDivisionError
        return value.inverse_series_trunc(self.terms)

    def _whole_power(self, base: Series, power: int) -> Series:
        if power < 0:
            inverse = self._inverse(base.value)
            base = self._chain(inverse, (-inverse.mul_low(inverse, self.terms), base))
        power = abs(power)
        lower = base.value.pow_trunc(power - 1, self.terms) if power > 1 else polynomial(1)
        return self._chain(lower.mul_low(base.value, self.terms), (power * lower, base))

    def _log(self, argument: Series) -> Series:
        inverse = self._inverse(argument.value)
        first = int(argument.value[0])
        growth = argument.value.derivative().mul_low(inverse, self.terms - 1).integral()
        return self._chain(
            growth + (0 if first == 1 else arbitrary("log", first)), (inverse, argument)
        )

    def _exp(self, argument: Series) -> Series:
        first = int(argument.value[0])
        # Chosen so that exp(-x) * exp(x) is 1.
        size = nmod(arbitrary("exp", min(first, PRIME - first)) if first else 1, PRIME)
        start = polynomial(size if first < PRIME - first else 1 / size)
        value, rate = start, argument.value.derivative()
        for terms in range(1, self.terms if rate else 0):
            value = start + value.mul_low(rate, terms).integral()
        return self._chain(value, (value, argument))

    def _turn(self, angle: Series) -> tuple[nmod_poly, nmod_poly]:
        """The cosine and the sine."""
        forward = self._exp(Series(angle.value * _ROOT)).value
        back = self._inverse(forward)
        half = 1 / nmod(2, PRIME)
        return (forward + back) * half, (forward - back) * (half / _ROOT)

    def _sin(self, angle: Series) -> Series:
        cosine, sine = self._turn(angle)
        return self._chain(sine, (cosine, angle))

    def _cos(self, angle: Series) -> Series:
        cosine, sine = self._turn(angle)
        return self._chain(cosine, (-sine, angle))
