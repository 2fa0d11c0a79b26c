"""Refusing a box on which a denominator, root or logarithm may be undefined."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import sympy

from denguecast._util.errors import InputError
from denguecast.analysis.enclosure.box import Box
from denguecast.analysis.enclosure.extremes import Formula
from denguecast.analysis.enclosure.interval import ONE, Interval, UndefinedError, evaluate
from denguecast.model.expression import to_text
from denguecast.model.switches import Switch, smoothness_needed


def check_defined(box: Box, expressions: Iterable[sympy.Expr], *, smooth: bool = False) -> None:
    """Check `expressions` at time 0. With `smooth` they must have derivatives too."""
    for part in _parts_as_written(box, expressions):
        if isinstance(part, Switch):
            if not box.during(part).free_symbols <= box.fixed.keys():
                raise smoothness_needed(box.model.origin, "a guaranteed bound", part)
            continue
        argument = box.at_start(part.args[0])
        formula = Formula([argument], box.inputs, box.fixed)
        varies = not box.during(part).free_symbols <= box.fixed.keys()
        fault, allows = _domain(box, part, smooth and varies)
        with suppress(UndefinedError):
            if allows(*formula.natural().floats()):
                continue
        found = formula.range()
        if not allows(found.lower, found.upper):
            names = ", ".join(x.name for x in box.inputs if argument.has(x))
            remedy = f"Narrow {names}" if names else "Change the values"
            raise InputError(
                f"{box.model.origin}: {to_text(part.args[0])} is {fault}: at the start it is from "
                f"{found.lower:z.6g} to {found.upper:z.6g}. {remedy} to keep it away from zero."
            )


def _parts_as_written(box: Box, expressions: Iterable[sympy.Expr]) -> Iterator[sympy.Expr]:
    """The powers, logarithms and switches, innermost first, through every definition that is used.

    Substituting the definitions first would cancel some denominators.
    """
    model = box.model
    written = {**model.parameters, **model.states, **model.rates}
    seen: set[sympy.Expr] = set()
    stack = [(expression, False) for expression in expressions]
    while stack:
        part, is_ready = stack.pop()
        if is_ready and (part.is_Pow or isinstance(part, sympy.log | Switch)):
            yield part
        elif part not in seen:
            seen.add(part)
            inner = [written[part.name]] if part.is_Symbol and part.name in written else part.args
            stack += [(part, True), *((each, False) for each in inner)]


def _domain(box: Box, part: sympy.Expr, smooth: bool) -> tuple[str, Callable[[float, float], bool]]:
    """What is wrong if the first argument of `part` fails the test that is returned with it."""
    if not part.is_Pow:
        return "under a logarithm and may be zero or negative", lambda lower, _: lower > 0
    exponent = Interval(-ONE.lower, ONE.upper)
    with suppress(UndefinedError):
        exponent = evaluate(box.at_start(part.exp), box.fixed | box.inputs)
    if exponent.whole_number is not None:
        is_product = exponent.lower >= 0
        return "a denominator that may be zero", lambda lo, hi: is_product or lo > 0 or hi < 0
    if smooth or exponent.lower <= 0:
        return "under a root or power and may be zero or negative", lambda lower, _: lower > 0
    return "under a root or power and may be negative", lambda lower, _: lower >= 0
