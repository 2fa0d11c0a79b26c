"""Rates of mass action, as sums of coefficients times at most two states."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import sympy

from denguecast.kernels.quadratic_series import Monomial
from denguecast.model.expression import TIME

# The coefficient of each product of states, which are given by their places, in order.
type _Polynomial = dict[tuple[int, ...], sympy.Expr]


class _NotQuadraticError(Exception):
    pass


def quadratic_coefficients(
    rates: Sequence[sympy.Expr], states: Sequence[sympy.Symbol]
) -> dict[Monomial, sympy.Expr] | None:
    """None unless their degree is two. Every rate has a constant, if only of zero."""
    try:
        rows = [{(): sympy.S.Zero} | _expanded(rate, states) for rate in rates]
    except _NotQuadraticError:
        return None
    found = {(i, *factors): c for i, row in enumerate(rows) for factors, c in row.items()}
    return found if any(len(factors) == 2 for row in rows for factors in row) else None


def _expanded(expression: sympy.Expr, states: Sequence[sympy.Symbol]) -> _Polynomial:
    """Unlike SymPy's own, it leaves the coefficients as they are written."""
    if not expression.has(TIME, *states):
        return {(): expression}
    if expression in states:
        return {(states.index(expression),): sympy.S.One}
    if expression.is_Pow and expression.exp == 2:
        return _product(*[_expanded(expression.base, states)] * 2)
    if not (expression.is_Add or expression.is_Mul):
        raise _NotQuadraticError
    parts = [_expanded(part, states) for part in expression.args]
    if expression.is_Mul:
        return reduce(_product, parts)
    return _collected([term for part in parts for term in part.items()])


def _product(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    if max(map(len, left)) + max(map(len, right)) > 2:
        raise _NotQuadraticError
    return _collected([(a + b, c * d) for a, c in left.items() for b, d in right.items()])


def _collected(terms: Sequence[tuple[tuple[int, ...], sympy.Expr]]) -> _Polynomial:
    coefficients = defaultdict(list)
    for factors, coefficient in terms:
        coefficients[tuple(sorted(factors))].append(coefficient)
    return {factors: sympy.Add(*parts) for factors, parts in coefficients.items()}
