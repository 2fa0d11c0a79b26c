"""R0 as a formula, where a short one exists.

Sizes are checked before each symbolic step, so that none can run for long.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np
import sympy

from denguecast.analysis.disease_free import DiseaseFree
from denguecast.model.expression import evaluate, names_in, to_text

_MAX_TERMS = 60
_MAX_OPERATIONS = 150
_MAX_TYPES = 6
_MAX_STATES = 12


@dataclass(frozen=True)
class Formula:
    """`numeric` lists the states in it whose values at rest are known only as numbers."""

    text: str
    latex: str
    numeric: tuple[str, ...] = ()


def reproduction_formula(free: DiseaseFree) -> Formula | None:
    """The formula, or None if it would be too long to read."""
    generation = free.generation
    if not generation.is_simple:
        return None
    radii = [_radius(block) for block in generation.blocks if not block.is_zero_matrix]
    if not radii or None in radii:
        return None
    rest = _rest_formulas(free)
    parts = list(dict.fromkeys(_tidy(radius.xreplace(rest)) for radius in radii if radius))
    if sum(map(sympy.count_ops, parts)) > _MAX_OPERATIONS or any(p.has(sympy.nan) for p in parts):
        return None
    used = set().union(*map(names_in, parts))
    numeric = tuple(name for name in free.model.states if name in used)
    texts, latex = ", ".join(map(to_text, parts)), ", ".join(map(_latex, parts))
    if len(parts) == 1:
        return Formula(texts, latex, numeric)
    return Formula(f"max({texts})", rf"\max\left({latex}\right)", numeric)


def _latex(expression: sympy.Expr) -> str:
    return sympy.latex(expression, mul_symbol=r"\,")


def _radius(block: sympy.ImmutableMatrix) -> sympy.Expr | None:
    """The first candidate that equals the spectral radius at an arbitrary point."""
    if block.rows > _MAX_TYPES:
        return None
    names = sorted(names_in(block))
    point = dict(zip(names, np.random.default_rng(0).uniform(0.2, 0.4, len(names)), strict=True))
    with np.errstate(all="ignore"):
        numbers = np.array([evaluate(entry, point) for entry in block]).reshape(block.shape)
        if not np.isfinite(numbers).all():
            return block[0] if block.rows == 1 else None
        radius = np.abs(np.linalg.eigvals(numbers)).max()
        for candidate in _candidates(block):
            if np.isclose(abs(evaluate(candidate, point)), radius, rtol=1e-11, atol=0):
                return candidate
    return None


def _candidates(block: sympy.ImmutableMatrix) -> Iterator[sympy.Expr]:
    """Right if the nonzero eigenvalues are one, a cycle of two or three hosts, or any two."""
    yield block.trace()
    squared = block * block
    yield sympy.sqrt(squared.trace() / 2)
    if block.rows == 2:
        a, b, c, d = block
        yield (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    yield sympy.cbrt((squared * block).trace() / 3)


def _rest_formulas(free: DiseaseFree) -> dict[sympy.Symbol, sympy.Expr]:
    """The disease-free states that elimination can solve for, checked against their numbers."""
    model, state = free.model, free.state
    solved = {sympy.Symbol(name): sympy.S.Zero for name, value in state.items() if value == 0}
    unknown = [name for name, value in state.items() if value != 0]
    if not 0 < len(unknown) <= _MAX_STATES:
        return solved
    equations = [model.derivatives[name] for name in unknown] + _conservation(free, unknown)
    values = model.values | state
    while step := eliminate([e.xreplace(solved) for e in equations], unknown, values):
        symbol, formula = step
        solved = {s: old.xreplace({symbol: formula}) for s, old in solved.items()}
        solved[symbol] = formula
        unknown.remove(symbol.name)
    return {symbol: _tidy(f) for symbol, f in solved.items() if names_in(f).isdisjoint(unknown)}


def _conservation(free: DiseaseFree, unknown: list[str]) -> list[sympy.Expr]:
    initial = {sympy.Symbol(name): value for name, value in free.model.states.items()}
    gaps = []
    for name in unknown:
        start = free.start[name]
        while start.has(*initial):
            start = start.xreplace(initial)
        gaps.append(sympy.Symbol(name) - start)
    present = [free.field.states.index(name) for name in unknown]
    return [
        sum(sympy.nsimplify(w, rational=True) * gap for w, gap in zip(row, gaps, strict=True))
        for row in free.field.conserved(free.model.values, present)
    ]


def eliminate(
    equations: list[sympy.Expr], unknown: list[str], values: Mapping[str, float]
) -> tuple[sympy.Symbol, sympy.Expr] | None:
    """An unknown in which a factor of some equation is linear, and what it then equals."""
    for equation in sorted(equations, key=lambda e: len(names_in(e) & set(unknown))):
        if names_in(equation).isdisjoint(unknown) or not _is_small(equation):
            continue
        for factor in sympy.Mul.make_args(sympy.factor(equation)):
            for symbol in map(sympy.Symbol, unknown):
                slope = factor.diff(symbol)
                if slope == 0 or slope.has(symbol):
                    continue
                formula = -factor.subs(symbol, 0) / slope
                with np.errstate(all="ignore"):
                    if np.isclose(evaluate(formula, values), values[symbol.name], 1e-9, 0):
                        return symbol, formula
    return None


def _tidy(expression: sympy.Expr) -> sympy.Expr:
    """The shortest of a few forms, from the inside out."""
    if expression.is_Atom or sympy.count_ops(expression) > 10 * _MAX_OPERATIONS:
        return expression
    forms = [expression.func(*map(_tidy, expression.args))]
    if forms[0].is_Add:
        forms.append(sympy.factor_terms(forms[0]))
        if _is_small(forms[0]):
            forms.append(sympy.factor(forms[0]))
    if forms[0].is_Mul and forms[0].could_extract_minus_sign():
        forms += _sign_moved_inside(forms[0])
    return min(forms, key=sympy.count_ops)


def _sign_moved_inside(product: sympy.Expr) -> Iterator[sympy.Expr]:
    """-x / (a - b) as x / (b - a)."""
    for factor in product.args:
        base, power = factor.as_base_exp()
        if base.is_Add and abs(power) == 1:
            yield -product / factor * (-base) ** power


def _is_small(expression: sympy.Expr) -> bool:
    return sum(_terms(expression)) <= _MAX_TERMS


def _terms(expression: sympy.Expr) -> tuple[int, int]:
    """Bounds on the terms above and below the line, once multiplied out."""
    parts = [_terms(part) for part in expression.args]
    below = prod(part[1] for part in parts)
    if expression.is_Add:
        return sum(above * below // own for above, own in parts), below
    if expression.is_Mul:
        return prod(part[0] for part in parts), below
    if expression.is_Pow and expression.exp.is_Integer:
        power = min(abs(int(expression.exp)), _MAX_TERMS)
        above, below = (min(count, _MAX_TERMS) ** power for count in parts[0])
        return (above, below) if expression.exp > 0 else (below, above)
    return max((sum(part) - 1 for part in parts), default=1), 1
