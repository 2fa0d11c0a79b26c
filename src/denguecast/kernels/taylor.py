"""Source for the ensemble's step, by a Taylor series method (Jorba and Zou 2005).

Compartmental models are mostly linear terms and products of two states, whose series are cheap: a
week of SEIR-SEI is one step, with a third of the arithmetic of Runge-Kutta steps as accurate.
"""

from collections.abc import Sequence

import sympy

from denguecast.kernels.body import Body
from denguecast.model.expression import TIME

ORDER = 12

# The code for a coefficient, or None where it is zero.
type Term = str | None


def taylor_step(
    states: Sequence[sympy.Symbol],
    parameters: Sequence[sympy.Symbol],
    derivatives: Sequence[sympy.Expr],
    tracked: Sequence[sympy.Expr],
) -> str:
    """`taylor_step(t, h, y, q, p)` returns the new `y` and `q`, then an error bound for each."""
    series = _Series(set(parameters))
    rows: list[list[Term]] = [[state.name] for state in states]
    series.known.update(zip(states, rows, strict=True))
    rows += [[f"q[{i}]"] for i in range(len(tracked))]
    sums = [[row[0] or ""] for row in rows]
    for k in range(ORDER):
        factor = series.body.assign(f"h * {1 / (k + 1)}")
        slopes = [series.term(rate, k) for rate in (*derivatives, *tracked)]
        for i, slope in enumerate(slopes):
            rows[i].append(series.sum([[factor, slope]]))
            sums[i].append(series.sum([[sums[i][-1]], [rows[i][-1]]]) or "")
    # Two terms, because symmetry can make every other one vanish.
    errors = [f"abs({row[-1] or 0.0}) + 0.1 * abs({row[-2] or 0.0})" for row in rows]
    n, ends = len(states), [partial_sums[-1] for partial_sums in sums]
    results = (ends[:n], ends[n:], errors[:n], errors[n:])
    return series.body.function("taylor_step(t, h, y, q, p)", *results)


class _Series:
    """Term `k` of an expression is its `k`th time derivative times `h**k / k!`."""

    def __init__(self, parameters: set[sympy.Symbol]) -> None:
        self.body = Body(parameters)
        self.known: dict[sympy.Expr, list[Term]] = {TIME: ["t", "h", *[None] * ORDER]}

    def term(self, expression: sympy.Expr, k: int) -> Term:
        if k == 0:
            return self.body.name(expression)
        if self.body.is_fixed(expression):
            return None
        terms = self.known.setdefault(expression, [self.body.name(expression)])
        while len(terms) <= k:
            terms.append(self._recurrence(expression, len(terms)))
        return terms[k]

    def sum(self, products: Sequence[Sequence[Term]]) -> Term:
        kept = [" * ".join(filter(None, factors)) for factors in products if all(factors)]
        return self.body.assign(" + ".join(kept)) if kept else None

    def _recurrence(self, w: sympy.Expr, k: int) -> Term:
        body, term = self.body, self.term
        if w.is_Add or body.split(w)[0] != 1:
            parts = body.collect(w).items()
            return self.sum([[body.name(fixed), term(moving, k)] for moving, fixed in parts])
        if w.is_Mul:
            first, rest = w.as_two_terms()
            return self._product(first, rest, k)
        u = w.args[0]
        if w.is_Pow:
            return self._power(w, u, w.exp, k)
        # The rest follow from w' = slope * u'.
        slope = {
            sympy.exp: w,
            sympy.log: 1 / u,
            sympy.sin: sympy.cos(u),
            sympy.cos: -sympy.sin(u),
        }[w.func]
        return self._chain(slope, u, k)

    def _product(self, u: sympy.Expr, v: sympy.Expr, k: int) -> Term:
        # The terms that were computed last come last, so that the others need not wait for them.
        order = [*range(1, k), 0, k]
        return self.sum([[self.term(u, j), self.term(v, k - j)] for j in order])

    def _chain(self, slope: sympy.Expr, u: sympy.Expr, k: int) -> Term:
        return self.sum(
            [[repr(j / k), self.term(u, j), self.term(slope, k - j)] for j in range(1, k + 1)]
        )

    def _power(self, w: sympy.Expr, u: sympy.Expr, exponent: sympy.Expr, k: int) -> Term:
        if exponent.is_Integer and exponent > 1:
            return self._product(u ** (exponent // 2), u ** (exponent - exponent // 2), k)
        if not self.body.is_fixed(exponent):
            return self._chain(w, exponent * sympy.log(u), k)
        a = self.body.name(exponent)
        total = self.sum(
            [
                [f"(({a} + 1) * {j / k} - 1)", self.term(u, j), self.term(w, k - j)]
                for j in range(1, k + 1)
            ]
        )
        # The tiny addition lets a power of a state that stays empty be zero, and not NaN.
        return self.sum([[total, f"(1 / ({self.body.name(u)} + 1e-300))"]])
