"""Discontinuity locking (Park and Barton 1996): each switch keeps its branch for a whole step.

A switch's level is replaced by a parameter, its mode, which is 1 or -1. The rates are then smooth,
and `events` changes a mode at the instant when its level crosses zero.
"""

from collections.abc import Collection

import sympy

from denguecast.model.switches import Step, Switch


class Choice(Switch):
    """`Choice(level, above, below)`."""

    written, nargs = "choice", 3

    @property
    def level(self) -> sympy.Expr:
        return self.args[0]


class Locking:
    """`levels` maps each level met so far to its mode. It follows the levels that it contains."""

    def __init__(self, moving: Collection[sympy.Symbol], first_position: int) -> None:
        self.moving = set(moving)
        self.first_position = first_position
        self.levels: dict[sympy.Expr, sympy.Symbol] = {}

    def locked(self, expression: sympy.Expr, *, under_root: bool = False) -> sympy.Expr:
        if not expression.has(Switch):
            return expression
        under_root |= expression.is_Pow and not expression.exp.is_Integer
        parts = [self.locked(part, under_root=under_root) for part in expression.args]
        rebuilt = expression.func(*parts)
        if not isinstance(expression, Switch):
            return rebuilt
        # Locked, sqrt(max(x, 0)) would be undefined just past the switch. It has no jump, and its
        # infinite slope there makes the steps short anyway.
        is_guard = under_root and not isinstance(expression, Step)
        if is_guard or expression.level.free_symbols.isdisjoint(self.moving):
            return rebuilt
        mode = sympy.Symbol(f"p[{self.first_position + len(self.levels)}]")
        return Choice(self.levels.setdefault(rebuilt.level, mode), *rebuilt.branches)

    def containment(self) -> list[list[bool]]:
        """Whether level `j` jumps when mode `i` changes, at `[i][j]`."""
        used: dict[sympy.Symbol, set[sympy.Symbol]] = {}
        for level, mode in self.levels.items():
            used[mode] = level.free_symbols.union(*(used.get(x, ()) for x in level.free_symbols))
        return [[inner in used[outer] for outer in used] for inner in used]
