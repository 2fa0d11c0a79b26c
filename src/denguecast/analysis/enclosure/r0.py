"""A guaranteed range of R0."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import sympy
from flint import fmpq

from denguecast._util.errors import InputError
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.enclosure.box import Box, Ranges
from denguecast.analysis.enclosure.credible import open_box
from denguecast.analysis.enclosure.domain import check_defined
from denguecast.analysis.enclosure.extremes import Formula
from denguecast.analysis.enclosure.formulas import finite_range
from denguecast.analysis.enclosure.interval import Interval
from denguecast.analysis.formula import eliminate
from denguecast.analysis.reproduction import closure, emptied
from denguecast.model.expression import TIME, names_in, to_text
from denguecast.model.loading import ModelLike


def enclose_r0(model: ModelLike, *, values: Ranges | None = None) -> tuple[float, float]:
    """Bounds on R0, in the next-generation (square-root) form, for all `values`.

    Square them for the human-to-human number of a host and a vector. `model` and `values` are as
    for `enclose`.
    """
    box = open_box(model, values)
    check_defined(box, map(sympy.Symbol, box.model.constants))
    free = _disease_free(box)
    if not free.generation.is_simple:
        raise _refusal(box, "its infected states have too many links. Merge some of them")
    empty = [name for name in box.model.states if name not in free.field.states]
    blocks = [
        block.applyfunc(lambda entry: _exact(box, emptied(entry, empty)))
        for block in free.generation.blocks
    ]
    rest = _rest(box, free, set().union(*map(names_in, blocks)), empty)
    blocks = [block.xreplace(rest) for block in blocks]
    rates = [_exact(box, emptied(rate, empty)) for rate in free.generation.transition.diagonal()]
    known = {*box.inputs, *box.fixed}
    signed = [*(r for r in rates if r.free_symbols <= known), *rest.values()]
    signed += [entry for block in blocks for entry in block]
    _check_not_negative(box, signed)
    groups = [_radius_parts(block) for block in blocks]
    combine = partial(_largest_radius, [len(group) for group in groups])
    parts = [part for group in groups for part in group]
    return finite_range(Formula(parts, box.inputs, box.fixed, combine), "R0")


def _disease_free(box: Box) -> DiseaseFree:
    model = box.model
    if any(_exact(box, rate).has(TIME) for rate in model.rates.values()):
        raise _refusal(box, "its rates change with time. Set those rates to intervals")
    flows = {
        name: replace(flow, rate=model.rates[name].xreplace({TIME: sympy.S.Zero}))
        for name, flow in model.flows.items()
    }
    return DiseaseFree(replace(model, flows=flows))


def _exact(box: Box, expression: sympy.Expr) -> sympy.Expr:
    """`expression` with fractions for the fixed values, so that a rate of zero vanishes."""
    fractions = {
        symbol: sympy.Rational(int(value.lower.p), int(value.lower.q))
        for symbol, value in box.fixed.items()
        if not value.radius
    }
    return box.during(expression).xreplace(fractions)


def _rest(
    box: Box, free: DiseaseFree, used: set[str], empty: list[str]
) -> dict[sympy.Symbol, sympy.Expr]:
    """Formulas for the `used` states at rest: the equilibrium found at the middle of the box."""
    changes = {n: _exact(box, emptied(free.model.derivatives[n], empty)) for n in free.field.states}
    needed = closure(used & changes.keys(), lambda name: names_in(changes[name]) & changes.keys())
    unknown = [name for name in changes if name in needed]
    gaps = [sympy.Symbol(n) - _exact(box, box.at_start(free.start[n])) for n in unknown]
    equations = [changes[name] for name in unknown]
    equations += [weights.dot(gaps) for weights in _conserved(equations)]

    middle = {
        symbol.name: float(value.middle) for symbol, value in (box.fixed | box.inputs).items()
    }
    solved = {sympy.Symbol(name): sympy.S.Zero for name in unknown if free.state[name] == 0}
    left = [name for name in unknown if free.state[name] != 0]
    while step := eliminate([e.xreplace(solved) for e in equations], left, middle | free.state):
        solved = {s: old.xreplace(dict([step])) for s, old in solved.items()} | dict([step])
        left.remove(step[0].name)
    # Numbers chose among the roots. Algebra confirms that this is one throughout the box.
    if left or any(sympy.cancel(equation.xreplace(solved)) != 0 for equation in equations):
        raise _refusal(
            box,
            f"no formula was found for {', '.join(unknown)} at rest without infection. Check with "
            "`analyze` that they come to rest, or simplify their equations",
        )
    return {symbol: sympy.factor(formula) for symbol, formula in solved.items()}


def _conserved(changes: list[sympy.Expr]) -> list[sympy.Matrix]:
    """The weights of the sums of states that never change, whatever the inputs."""
    terms = [sympy.expand_mul(change).as_coefficients_dict() for change in changes]
    kinds = list(dict.fromkeys(kind for change in terms for kind in change))
    matrix = sympy.Matrix(len(kinds), len(changes), lambda i, j: terms[j].get(kinds[i], 0))
    return matrix.nullspace()


def _check_not_negative(box: Box, expressions: list[sympy.Expr]) -> None:
    """The spectral radius grows with every entry only if none is negative."""
    if any(expression.has(sympy.zoo, sympy.nan) for expression in expressions):
        raise _refusal(box, "a denominator in it is zero. Check the rates that are 0")
    check_defined(box, expressions)
    for expression in expressions:
        if not Formula([expression], box.inputs, box.fixed).range().lower >= 0:
            names = [symbol.name for symbol in box.inputs if expression.has(symbol)]
            raise _refusal(
                box,
                f"a rate or population in it, {to_text(expression)}, may be negative. Check "
                f"{', '.join(names) or 'the parameters'}",
            )


def _refusal(box: Box, reason: str) -> InputError:
    return InputError(f"Cannot bound R0 of {box.model.origin}: {reason}.")


def _radius_parts(block: sympy.ImmutableMatrix) -> list[sympy.Expr]:
    """The spectral radius as one formula if the block is small, and otherwise its entries."""
    if block.rows != 2:
        return list(block)
    a, b, c, d = block
    return [(a + d) / 2 + sympy.sqrt((a - d) ** 2 / 4 + b * c)]


def _largest_radius(sizes: list[int], parts: list[Interval]) -> Interval:
    radii = [
        _spectral_radius(parts[end - size : end])
        for size, end in zip(sizes, np.cumsum(sizes), strict=True)
    ]
    return Interval(max(r.lower for r in radii), max(r.upper for r in radii))


def _spectral_radius(entries: list[Interval]) -> Interval:
    """Collatz and Wielandt: it lies between the least and greatest ratio of `K v` to `v`."""
    lower = [max(entry.lower, fmpq(0)) for entry in entries]
    upper = [entry.upper for entry in entries]
    return Interval(min(_ratios(lower, floor=0)), max(_ratios(upper, floor=1e-13)))


def _ratios(entries: Sequence[fmpq], floor: float) -> list[fmpq]:
    """Exact ratios for an approximate leading eigenvector, with `floor` in place of its zeros."""
    rows = np.array(entries, dtype=object).reshape(-1, round(len(entries) ** 0.5))
    roots, vectors = np.linalg.eig(rows.astype(float))
    leading = np.abs(vectors[:, roots.real.argmax()])
    vector = [Interval.point(x if x > 1e-13 else floor).lower for x in leading.tolist()]
    return [total / x for total, x in zip(rows @ np.array(vector), vector, strict=True) if x]
