"""`step`, `min` and `max`: functions that take one of two branches, by the sign of a level."""

from typing import Any

import numpy as np
import sympy

from denguecast._util.errors import InputError


class Switch(sympy.Function):
    """The first of `branches` where `level` is not negative, and otherwise the second."""

    written: str

    @property
    def level(self) -> sympy.Expr:
        raise NotImplementedError

    @property
    def branches(self) -> tuple[sympy.Expr, sympy.Expr]:
        return self.args[-2:]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Step(self.level) if argindex == 1 else 1 - Step(self.level)

    def _sympystr(self, printer: Any) -> str:
        return f"{self.written}({', '.join(map(printer.doprint, self.args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(map(printer.doprint, self.args))
        text = rf"\operatorname{{{self.written}}}\left({arguments}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


class Step(Switch):
    """Heaviside's function, with the value 1 at 0."""

    written, nargs = "step", 1

    @classmethod
    def eval(cls, level: sympy.Expr) -> sympy.Expr | None:
        return _decided(level, sympy.S.One, sympy.S.Zero)

    @staticmethod
    def _imp_(level: Any, library: Any = np) -> Any:
        return library.where(level < 0, np.float64(0), np.float64(1))

    @property
    def level(self) -> sympy.Expr:
        return self.args[0]

    @property
    def branches(self) -> tuple[sympy.Expr, sympy.Expr]:
        return sympy.S.One, sympy.S.Zero

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class _Extreme(Switch):
    nargs, sign = 2, 1

    @classmethod
    def eval(cls, first: sympy.Expr, second: sympy.Expr) -> sympy.Expr | None:
        # A tie goes to the first, and the slope of max(0, I) at I = 0 should be that of I.
        if first.is_number and not second.is_number:
            return cls(second, first)
        return _decided(cls.sign * (first - second), first, second)

    @property
    def level(self) -> sympy.Expr:
        return self.sign * (self.args[0] - self.args[1])


class Minimum(_Extreme):
    written, sign = "min", -1

    @staticmethod
    def _imp_(first: Any, second: Any, library: Any = np) -> Any:
        return library.minimum(first, second)


class Maximum(_Extreme):
    written = "max"

    @staticmethod
    def _imp_(first: Any, second: Any, library: Any = np) -> Any:
        return library.maximum(first, second)


def _decided(level: sympy.Expr, above: sympy.Expr, below: sympy.Expr) -> sympy.Expr | None:
    if not level.is_number or level.is_nonnegative is None:
        return None
    return above if level.is_nonnegative else below


def smoothness_needed(origin: str, purpose: str, switch: Switch) -> InputError:
    """The refusal of a method that needs derivatives of every order."""
    return InputError(
        f"{origin}: {purpose} needs smooth equations, and {switch} can switch. Set what uses it "
        "to a number, or write it smoothly: step(x) is nearly 1 / (1 + exp(-x / width))."
    )
