"""Straight-line Python for SymPy expressions."""

import math
from collections import defaultdict
from collections.abc import Iterable

import sympy

from denguecast.model.expression import evaluate


class Body:
    """Assignments that compute each distinct subexpression once.

    Factors made of parameters alone are gathered, so that the compiler lifts them, and above all
    their divisions, out of the loop over steps.
    """

    def __init__(self, parameters: set[sympy.Symbol]) -> None:
        self.parameters = parameters
        self.lines: list[str] = []
        self.names: dict[sympy.Expr, str] = {}

    def name(self, expression: sympy.Expr) -> str:
        if expression.is_Symbol:
            return expression.name
        if expression.is_number:
            value = float(evaluate(expression, {}))
            return f"({value!r})" if math.isfinite(value) else "math.nan"
        if expression not in self.names:
            self.names[expression] = self.assign(self._code(expression))
        return self.names[expression]

    def magnitude(self, expression: sympy.Expr) -> str:
        """What the expression would come to if none of its terms cancelled."""
        if expression.is_Add or expression.is_Mul:
            operator = " + " if expression.is_Add else " * "
            return f"({operator.join(map(self.magnitude, expression.args))})"
        return f"abs({self.name(expression)})"

    def assign(self, code: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"    {name} = {code}")
        return name

    def function(self, signature: str, *results: Iterable[str]) -> str:
        """The source of a function that returns a tuple for each of `results`."""
        tuples = ["(" + "".join(f"{name}, " for name in result) + ")" for result in results]
        lines = ["@inline", f"def {signature}:", *self.lines, f"    return {', '.join(tuples)}"]
        return "\n".join(lines)

    def split(self, term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """A product's fixed part and its moving part."""
        moving = term.free_symbols - self.parameters
        return term.as_independent(*moving, as_Add=False) if moving else (term, sympy.S.One)

    def collect(self, expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
        """A sum's distinct moving parts, each with the fixed factor of all its terms."""
        collected: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for fixed, moving in map(self.split, sympy.Add.make_args(expression)):
            collected[moving] += fixed
        return collected

    def _product(self, fixed: sympy.Expr, moving: sympy.Expr) -> str:
        factors = [x for x in (fixed, *sympy.Mul.make_args(moving)) if x != 1]
        return " * ".join(map(self.name, factors)) or "1.0"

    def _code(self, expression: sympy.Expr) -> str:
        is_fixed = expression.free_symbols <= self.parameters
        if expression.is_Add and not is_fixed:
            terms = self.collect(expression).items()
            return " + ".join(self._product(fixed, moving) for moving, fixed in terms)
        if expression.is_Mul and not is_fixed:
            return self._product(*self.split(expression))
        if expression.is_Pow:
            return self._power(*expression.args)
        parts = [self.name(part) for part in expression.args]
        if expression.is_Add or expression.is_Mul:
            return (" + " if expression.is_Add else " * ").join(parts)
        return f"math.{expression.func.__name__}({parts[0]})"

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if exponent.is_Rational and exponent < 0:
            return f"1.0 / {self.name(base**-exponent)}"
        if exponent == sympy.S.Half:
            return f"math.sqrt({self.name(base)})"
        return f"{self.name(base)} ** {exponent if exponent.is_Integer else self.name(exponent)}"
