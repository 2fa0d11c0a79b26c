"""Source for a level shift: a sudden change in some states as an interval opens.

The shifted states are multiplied by `exp(factor)`, and each pool is scaled back to its total. This
is a perturbation of a composition (Aitchison 1986): `factor` is added to their log ratios to
the pool's other states. A pool that is shifted whole has no others, and is simply multiplied.
"""

from collections.abc import Collection, Sequence

import sympy

# Keeps an empty pool from being 0 / 0.
_TINY = sympy.Rational(1, 10**100)

type Pool = Sequence[sympy.Symbol]


def shifted_states(
    pools: Sequence[Pool], shifted: Collection[sympy.Symbol], factor: sympy.Symbol
) -> dict[sympy.Symbol, sympy.Expr]:
    """The states that change, in terms of those before the shift."""
    after: dict[sympy.Symbol, sympy.Expr] = {}
    for pool in pools:
        raised = {y: y * sympy.exp(factor) if y in shifted else y for y in pool}
        scale = (sum(pool) + _TINY) / (sum(raised.values()) + _TINY)
        after |= {y: raised[y] * (1 if set(pool) <= set(shifted) else scale) for y in pool}
    return after


def shift_gradients(
    pools: Sequence[Pool],
    shifted: Collection[sympy.Symbol],
    factor: sympy.Symbol,
    bars: dict[sympy.Symbol, sympy.Symbol],
) -> dict[sympy.Symbol, sympy.Expr]:
    """The gradients in `factor` and in the earlier states, from `bars`, those in the later ones.

    They are written in terms of the later states, which are the ones on the tape.
    """
    gradients = {factor: sympy.S.Zero}
    for pool in pools:
        weights = {y: sympy.exp(factor) if y in shifted else 1 for y in pool}
        total = sum(pool) + _TINY
        scale = (sum(y / weights[y] for y in pool) + _TINY) / total
        mean = sum(y * bars[y] for y in pool) / total
        if set(pool) <= set(shifted):
            scale, mean = 1, 0
        gradients |= {y: scale * weights[y] * (bars[y] - mean) + mean for y in pool}
        gradients[factor] += sum(y * (bars[y] - mean) for y in pool if y in shifted)
    return gradients
