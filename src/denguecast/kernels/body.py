"""Straight-line Python for SymPy expressions."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import batched

import sympy

from denguecast.model.expression import evaluate
from denguecast.model.switches import Switch

# Python nests a sum as deep as it is long.
_LONGEST_SUM = 40


class Body:
    """Assignments that compute each distinct subexpression once.

    Factors made of parameters alone are gathered, so that the compiler lifts them, and above all
    their divisions, out of the loop over steps.
    """

    def __init__(self, parameters: set[sympy.Symbol]) -> None:
        self.lines: list[str] = []
        self.names: dict[sympy.Expr, str] = {}
        self._is_fixed: dict[sympy.Expr, bool] = dict.fromkeys(parameters, True)

    def is_fixed(self, expression: sympy.Expr) -> bool:
        """Whether it is made of numbers and parameters alone."""
        if expression not in self._is_fixed:
            parts = map(self.is_fixed, expression.args)
            self._is_fixed[expression] = not expression.is_Symbol and all(parts)
        return self._is_fixed[expression]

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
        if expression.is_Add:
            return f"({self._sum(list(map(self.magnitude, expression.args)))})"
        if expression.is_Mul:
            return " * ".join(map(self.magnitude, expression.args))
        return f"abs({self.name(expression)})"

    def assign(self, code: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"    {name} = {code}")
        return name

    def function(self, signature: str, *results: Iterable[str]) -> str:
        """The source of a function that returns a tuple for each of `results`."""
        tuples = ["(" + "".join(f"{name}, " for name in result) + ")" for result in results]
        lines = ["@lowered", f"def {signature}:", *self.lines, f"    return {', '.join(tuples)}"]
        return "\n".join(lines)

    def split(self, term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """A product's fixed part and its moving part."""
        fixed, moving = sympy.sift(sympy.Mul.make_args(term), self.is_fixed, binary=True)
        return sympy.Mul(*fixed), sympy.Mul(*moving)

    def collect(self, expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
        """A sum's distinct moving parts, each with the fixed factor of all its terms."""
        factors: dict[sympy.Expr, list[sympy.Expr]] = defaultdict(list)
        for fixed, moving in map(self.split, sympy.Add.make_args(expression)):
            factors[moving].append(fixed)
        return {moving: sympy.Add(*fixed) for moving, fixed in factors.items()}

    def _sum(self, terms: list[str]) -> str:
        while len(terms) > _LONGEST_SUM:
            terms = [self.assign(" + ".join(group)) for group in batched(terms, _LONGEST_SUM)]
        return " + ".join(terms)

    def _product(self, fixed: sympy.Expr, moving: sympy.Expr) -> str:
        factors = [x for x in (fixed, *sympy.Mul.make_args(moving)) if x != 1]
        return " * ".join(map(self.name, factors)) or "1.0"

    def _code(self, expression: sympy.Expr) -> str:
        is_fixed = self.is_fixed(expression)
        if expression.is_Add and not is_fixed:
            terms = self.collect(expression).items()
            return self._sum([self._product(fixed, moving) for moving, fixed in terms])
        if expression.is_Mul and not is_fixed:
            return self._product(*self.split(expression))
        if expression.is_Pow:
            return self._power(*expression.args)
        if isinstance(expression, Switch):
            level, above, below = map(self.name, (expression.level, *expression.branches))
            return f"{below} if {level} < 0 else {above}"
        parts = [self.name(part) for part in expression.args]
        if expression.is_Add or expression.is_Mul:
            return self._sum(parts) if expression.is_Add else " * ".join(parts)
        return f"math.{expression.func.__name__}({parts[0]})"

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if exponent.is_Rational and exponent < 0:
            return f"1.0 / {self.name(base**-exponent)}"
        if exponent == sympy.S.Half:
            return f"math.sqrt({self.name(base)})"
        return f"{self.name(base)} ** {exponent if exponent.is_Integer else self.name(exponent)}"
