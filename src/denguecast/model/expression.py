"""The expression language of model files, parsed without running it, and evaluated on any array."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from denguecast._util.errors import InputError, suggest
from denguecast.model.indices import SUBSCRIPTED, Binding, Indices, Pattern, bindings, count
from denguecast.model.switches import Maximum, Minimum, Step, Switch

TIME = sympy.Symbol("t")
_SMOOTH = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
}
_BUILT_IN = {"t": TIME, "pi": sympy.pi}
_FUNCTIONS = {**_SMOOTH, "step": Step, "min": Minimum, "max": Maximum}
_ARGUMENTS = {"min": 2, "max": 2}
_CALLABLE = (*_FUNCTIONS, "sum")
# A model may use the other functions' names for its own quantities.
RESERVED = frozenset(_SMOOTH) | frozenset(_BUILT_IN)

MAX_LENGTH = 2000
MAX_DEPTH = 100
# SymPy works out powers exactly, so 9**9**9 would never return.
MAX_EXPONENT = 100
# Python's parser cannot read back a much longer sum from a stored model.
MAX_SUMMANDS = 1000
_MAX_BITS = 4096

_NAME = re.compile(rf"(?<![\w.])(?:{SUBSCRIPTED}|[^\W\d]\w*)")
_OPERATORS: dict[type, Callable[..., sympy.Expr]] = {
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMBINATIONS = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}
_REMEMBERED = 50_000
_GRAMMAR = f"Use numbers, names, + - * / **, brackets and {', '.join(_CALLABLE)}."


@dataclass(frozen=True)
class Scope:
    """What expressions may use. `forms` has a key, such as `S[a]`, for each subscripted stem."""

    names: Collection[str]
    indices: Indices = field(default_factory=dict)
    forms: Mapping[str, str] = field(default_factory=dict)
    zeros: Collection[str] = ()
    max_length: float = MAX_LENGTH


class Template(NamedTuple):
    """`build` gives one stratum's expression, which has `size` names and numbers in it."""

    size: int
    build: Callable[[Binding], sympy.Expr]


def parse(value: object, names: Collection[str]) -> sympy.Expr:
    """A number or the text of an expression over `names`. Decimals become exact fractions."""
    return template(value, Scope(names)).build({})


def template(value: object, scope: Scope, bound: Sequence[str] = ()) -> Template:
    """The same for an expression that may use the indices in `bound`. No sum is written out yet."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal | np.number):
        raise InputError(f"{value!r} is neither a number nor an expression in quotes.")
    if not isinstance(value, str):
        return _number(Decimal(str(value)))
    if len(value) > scope.max_length:
        raise InputError(f"the expression is over {MAX_LENGTH} characters. Name its parts.")
    return _Parser(value, scope).template(tuple(bound))


@lru_cache(maxsize=_REMEMBERED)
def names_in(expression: sympy.Expr) -> frozenset[str]:
    return frozenset(symbol.name for symbol in expression.free_symbols)


def derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """The same as SymPy's, which is slow on a long sum as it visits every term."""
    if symbol.name not in names_in(expression):
        return sympy.S.Zero
    parts = expression.args
    using = [i for i, part in enumerate(parts) if symbol.name in names_in(part)]
    if expression.is_Add:
        return sympy.Add(*(derivative(parts[i], symbol) for i in using))
    if expression.is_Mul:
        return sympy.Add(
            *(sympy.Mul(*parts[:i], derivative(parts[i], symbol), *parts[i + 1 :]) for i in using)
        )
    return expression.diff(symbol)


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
        if len(parts) == 2:
            left, right = parts
            return lambda values, library: combine(left(values, library), right(values, library))
        return lambda *given: reduce(combine, [part(*given) for part in parts])
    if isinstance(expression, Switch):
        return lambda values, library: kind._imp_(*(p(values, library) for p in parts), library)
    return lambda values, library: getattr(library, kind.__name__)(parts[0](values, library))


def to_text(expression: sympy.Expr) -> str:
    """Text that `parse` reads back as the same expression."""
    return _Printer().doprint(expression)


class _Printer(StrPrinter):
    def _print_Exp1(self, expr: sympy.Expr) -> str:
        return "exp(1)"


def _number(number: Decimal) -> Template:
    if not number.is_finite() or math.isinf(number) or (number and number.adjusted() < -320):
        raise InputError(f"{number:.6g} is not a number between 1e-320 and 1e308 in size.")
    exact = sympy.Rational(*number.as_integer_ratio())
    return Template(1, lambda binding: exact)


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text = " ".join(text.split())
        self.scope = scope
        self.words: dict[str, str] = {}
        # Placeholders let `lambda`, the usual name of the force of infection, be an ordinary name.
        self.code = _NAME.sub(self._placeholder, self.text)

    def _placeholder(self, match: re.Match[str]) -> str:
        placeholder = f"n{len(self.words)}"
        self.words[placeholder] = match[0]
        return placeholder

    def template(self, bound: tuple[str, ...]) -> Template:
        if "^" in self.text:
            raise InputError(f"{self.text!r} uses ^. Write a power as **.")
        if re.search(r"[^\w .+\-*/(),]", self.code):
            raise self._not_allowed()
        try:
            tree = ast.parse(self.code, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(
                f"{self.text!r} is not an expression. Check its brackets and operators."
            ) from None
        return self._read(tree.body, bound, 0)

    def _read(self, node: ast.expr, bound: tuple[str, ...], depth: int) -> Template:
        if depth > MAX_DEPTH:
            raise InputError(f"the expression nests over {MAX_DEPTH} operations. Name its parts.")
        function: Callable[..., sympy.Expr]
        match node:
            case ast.Constant(value=int(whole)):
                return _number(Decimal(whole))
            case ast.Constant(value=float()):
                return _number(Decimal(ast.get_source_segment(self.code, node) or ""))
            case ast.Name(id=placeholder) if placeholder in self.words:
                pattern = Pattern.read(self.words[placeholder], self.scope.indices)
                pattern.check_bound(bound)
                return Template(1, lambda binding: self._symbol(pattern, binding))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                function, operands = sympy.Add, _summands(node)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [left, right]
            case ast.Call(ast.Name(id=placeholder), operands, []) if placeholder in self.words:
                name = self.words[placeholder]
                self._check_call(name, operands)
                if name == "sum":
                    over = self._summed(operands[1:])
                    return self._sum(self._read(operands[0], (*bound, *over), depth + 1), over)
                function = _FUNCTIONS[name]
            case _:
                raise self._not_allowed()
        parts = [self._read(operand, bound, depth + 1) for operand in operands]
        return Template(
            sum(part.size for part in parts),
            lambda binding: self._apply(function, [part.build(binding) for part in parts]),
        )

    def _summed(self, nodes: list[ast.expr]) -> list[str]:
        indices = self.scope.indices
        over = [self.words.get(getattr(node, "id", ""), "") for node in nodes]
        if not over or len(set(over) & set(indices)) < len(over):
            known = ", ".join(indices) or "Declare one under [indices]"
            raise InputError(
                f"in {self.text!r}, sum takes an expression and then an index, as in "
                f"sum(I[b], b). {'The indices are ' * bool(indices)}{known}."
            )
        return over

    def _sum(self, term: Template, over: list[str]) -> Template:
        def build(binding: Binding) -> sympy.Expr:
            choices = bindings(over, self.scope.indices)
            return self._apply(sympy.Add, [term.build({**binding, **more}) for more in choices])

        return Template(term.size * count(over, self.scope.indices), build)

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
        if len(result.args) > MAX_SUMMANDS:
            raise InputError(f"{self.text!r} adds over {MAX_SUMMANDS:,} terms. Name its parts.")
        atoms = result.atoms()
        if any(n.is_Rational and max(abs(n.p), n.q).bit_length() > _MAX_BITS for n in atoms):
            raise InputError(f"{self.text!r} makes a number too large to hold. Check its powers.")
        undefined = atoms & {sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I}
        if undefined or (result.is_number and not _is_finite(result)):
            raise InputError(
                f"{self.text!r} has no finite value. Look for a division by zero, an overflow, "
                "or the root or logarithm of a negative number."
            )
        return result

    def _symbol(self, pattern: Pattern, binding: Binding) -> sympy.Expr:
        name, scope = pattern.name(binding), self.scope
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        if name in scope.names:
            return sympy.Symbol(name)
        if name in scope.zeros:
            return sympy.S.Zero
        raise unknown_name("name", pattern, binding, scope)

    def _check_call(self, name: str, arguments: list[ast.expr]) -> None:
        if name in self.scope.names or "[" in name:
            rename = f", or rename the model's own {name}" * (name in _CALLABLE)
            raise InputError(
                f"{name!r} is not a function. To multiply, write {name} * (...){rename}."
            )
        if name not in _CALLABLE:
            raise InputError(f"unknown function {name!r}. {suggest(name, _CALLABLE)}")
        if name != "sum" and len(arguments) != (wanted := _ARGUMENTS.get(name, 1)):
            takes = "one argument" if wanted == 1 else "two arguments"
            raise InputError(f"in {self.text!r}, {name} takes {takes}. Check its commas.")

    def _not_allowed(self) -> InputError:
        return InputError(f"{self.text!r} is not allowed in a model file. {_GRAMMAR}")


def unknown_name(kind: str, pattern: Pattern, binding: Binding, scope: Scope) -> InputError:
    if pattern.stem in scope.forms:
        remedy = f"It is declared as {scope.forms[pattern.stem]}, so give it such subscripts."
    elif pattern.stem in scope.names:
        remedy = f"{pattern.stem} has no indices, so leave out the subscripts."
    elif pattern.stem in scope.indices and not pattern.subscripts:
        remedy = f"An index goes in square brackets, as in N[{pattern.stem}]."
    else:
        near = scope.forms if pattern.subscripts else ()
        remedy = suggest(pattern.stem, near or scope.names)
    shown = pattern.written(binding) if pattern.stem in scope.forms else str(pattern)
    return InputError(f"unknown {kind} {shown!r}. {remedy}")


def _summands(node: ast.expr) -> list[ast.expr]:
    """The terms of `a + b - c + ...`, which Python nests as deep as it is long."""
    terms: list[ast.expr] = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        is_added = isinstance(node.op, ast.Add)
        terms.append(node.right if is_added else ast.UnaryOp(ast.USub(), node.right))
        node = node.left
    return [node, *reversed(terms)]


def _is_finite(number: sympy.Expr) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isfinite(evaluate(number, {})))
