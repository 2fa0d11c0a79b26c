"""Reverse-mode differentiation of SymPy expressions, in time proportional to their size."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import sympy

from denguecast.kernels.locking import Choice
from denguecast.model.switches import Switch


def gradients(
    weighted: Iterable[tuple[sympy.Expr, sympy.Expr]], variables: Collection[sympy.Symbol]
) -> dict[sympy.Expr, sympy.Expr]:
    """For each of `variables`, the sum over (weight, expression) of weight times derivative."""
    terms: dict[sympy.Expr, list[sympy.Expr]] = defaultdict(list)
    # Each node comes after its parts, with whether it uses a variable.
    varies: dict[sympy.Expr, bool] = dict.fromkeys(variables, True)

    def visit(node: sympy.Expr) -> bool:
        if node not in varies:
            varies[node] = sum(map(visit, node.args)) > 0
        return varies[node]

    for weight, expression in weighted:
        visit(expression)
        terms[expression].append(weight)
    for node in filter(varies.get, reversed(varies)):
        if node.args and (bar := sympy.Add(*terms[node])) != 0:
            for i, part in enumerate(node.args):
                if varies[part]:
                    terms[part].append(_passed_on(bar, node, i))
    return {x: sympy.Add(*terms[x]) for x in variables}


def _passed_on(bar: sympy.Expr, node: sympy.Expr, i: int) -> sympy.Expr:
    """`bar` times the derivative of `node` in its argument `i`."""
    if node.is_Add:
        return bar
    if node.is_Mul:
        return sympy.Mul(bar, *node.args[:i], *node.args[i + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        return bar * (node * sympy.log(base) if i else exponent * base ** (exponent - 1))
    if isinstance(node, Switch):
        # Chosen and not multiplied by 0, as `bar` is infinite in sqrt(max(x, 0)) for x < 0.
        if len(node.args) == 1 or i < len(node.args) - 2:
            return sympy.S.Zero
        return Choice(node.level, bar, 0) if i == len(node.args) - 2 else Choice(node.level, 0, bar)
    return bar * node.fdiff(i + 1)
