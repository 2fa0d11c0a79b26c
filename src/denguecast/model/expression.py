"""The expression language of model files: parsed without running it, and evaluated on any array."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from denguecast._util.errors import InputError, suggest

TIME = sympy.Symbol("t")
FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
}
_BUILT_IN = {"t": TIME, "pi": sympy.pi}
RESERVED = frozenset(FUNCTIONS) | frozenset(_BUILT_IN)

MAX_LENGTH = 2000
MAX_DEPTH = 100
# SymPy works out powers exactly, so 9**9**9 would never return.
MAX_EXPONENT = 100
_MAX_BITS = 4096

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMBINATIONS = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}
_REMEMBERED = 20_000
_GRAMMAR = f"Use numbers, names, + - * / **, brackets and {', '.join(FUNCTIONS)}."


def parse(value: object, names: Collection[str]) -> sympy.Expr:
    """A number or the text of an expression over `names`. Decimals become exact fractions."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal | np.number):
        raise InputError(f"{value!r} is neither a number nor an expression in quotes.")
    if not isinstance(value, str):
        return _exact(Decimal(str(value)))
    if len(value) > MAX_LENGTH:
        raise InputError(f"the expression is over {MAX_LENGTH} characters. Name its parts.")
    return _Parser(value, names).expression()


@lru_cache(maxsize=_REMEMBERED)
def names_in(expression: sympy.Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in expression.free_symbols)


def evaluate(expression: sympy.Expr, values: Mapping[str, Any], library: Any = np) -> Any:
    """The value of `expression`, with functions from `library`: NumPy or `pytensor.tensor`."""
    return _as_function(expression)(values, library)


@lru_cache(maxsize=_REMEMBERED)
def _as_function(expression: sympy.Expr) -> Callable[[Mapping[str, Any], Any], Any]:
    """Walking a SymPy tree takes several times as long as the arithmetic in it."""
    if expression.is_Symbol:
        name = expression.name
        return lambda values, library: values[name]
    if expression.is_Atom:
        number = np.float64(expression)
        return lambda values, library: number
    parts, kind = [_as_function(part) for part in expression.args], expression.func
    if combine := _COMBINATIONS.get(kind):
        return lambda *given: reduce(combine, [part(*given) for part in parts])
    return lambda values, library: getattr(library, kind.__name__)(parts[0](values, library))


def to_text(expression: sympy.Expr) -> str:
    """Text that `parse` reads back as the same expression."""
    return _Printer().doprint(expression)


class _Printer(StrPrinter):
    def _print_Exp1(self, expr: sympy.Expr) -> str:
        return "exp(1)"


def _exact(number: Decimal) -> sympy.Expr:
    if not number.is_finite() or math.isinf(number) or (number and number.adjusted() < -320):
        raise InputError(f"{number:.6g} is not a number between 1e-320 and 1e308 in size.")
    return sympy.Rational(*number.as_integer_ratio())


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text = " ".join(text.split())
        self.names = names
        self.words: dict[str, str] = {}
        # Placeholders let `lambda`, the usual name of the force of infection, be an ordinary name.
        self.code = _NAME.sub(self._placeholder, self.text)

    def _placeholder(self, match: re.Match[str]) -> str:
        placeholder = f"n{len(self.words)}"
        self.words[placeholder] = match[0]
        return placeholder

    def expression(self) -> sympy.Expr:
        if "^" in self.text:
            raise InputError(f"{self.text!r} uses ^. Write a power as **.")
        if re.search(r"[^\w .+\-*/(),]", self.text):
            raise self._not_allowed()
        try:
            tree = ast.parse(self.code, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(
                f"{self.text!r} is not an expression. Check its brackets and operators."
            ) from None
        return self._build(tree.body, 0)

    def _build(self, node: ast.expr, depth: int) -> sympy.Expr:
        if depth > MAX_DEPTH:
            raise InputError(f"the expression nests over {MAX_DEPTH} operations. Name its parts.")
        match node:
            case ast.Constant(value=int(whole)):
                return _exact(Decimal(whole))
            case ast.Constant(value=float()):
                return _exact(Decimal(ast.get_source_segment(self.code, node) or ""))
            case ast.Name(id=placeholder) if placeholder in self.words:
                return self._symbol(self.words[placeholder])
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [left, right]
            case ast.Call(ast.Name(id=placeholder), [argument], []) if placeholder in self.words:
                function, operands = self._function(self.words[placeholder]), [argument]
            case _:
                raise self._not_allowed()
        return self._apply(function, [self._build(part, depth + 1) for part in operands])

    def _apply(self, function: Callable[..., sympy.Expr], parts: list[sympy.Expr]) -> sympy.Expr:
        # exp(n * log(x)) is rewritten as x**n, so it is a power too.
        is_power = function is operator.pow or (function is sympy.exp and parts[0].has(sympy.log))
        if is_power and any(
            abs(term.as_coeff_Mul()[0]) > MAX_EXPONENT
            for term in sympy.Add.make_args(parts[-1])
            if parts[-1].is_number or term.has(sympy.log)
        ):
            raise InputError(f"{self.text!r} has an exponent over {MAX_EXPONENT}. Lower it.")
        result = function(*parts)
        if any(max(abs(n.p), n.q).bit_length() > _MAX_BITS for n in result.atoms(sympy.Rational)):
            raise InputError(f"{self.text!r} makes a number too large to hold. Check its powers.")
        undefined = result.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I)
        if undefined or (result.is_number and not _is_finite(result)):
            raise InputError(
                f"{self.text!r} has no finite value. Look for a division by zero, an overflow, "
                "or the root or logarithm of a negative number."
            )
        return result

    def _symbol(self, name: str) -> sympy.Expr:
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        if name not in self.names:
            raise InputError(f"unknown name {name!r}. {suggest(name, self.names)}")
        return sympy.Symbol(name)

    def _function(self, name: str) -> Callable[..., sympy.Expr]:
        if name in self.names:
            raise InputError(f"{name!r} is not a function. To multiply, write {name} * (...).")
        if name not in FUNCTIONS:
            raise InputError(f"unknown function {name!r}. {suggest(name, FUNCTIONS)}")
        return FUNCTIONS[name]

    def _not_allowed(self) -> InputError:
        return InputError(f"{self.text!r} is not allowed in a model file. {_GRAMMAR}")


def _is_finite(number: sympy.Expr) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isfinite(evaluate(number, {})))
