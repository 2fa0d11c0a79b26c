"""Guaranteed ranges of quantities that are formulas of the inputs."""

import logging
import math

import sympy

from denguecast._util.errors import InputError
from denguecast.analysis.enclosure.box import Box, Ranges
from denguecast.analysis.enclosure.credible import open_box
from denguecast.analysis.enclosure.domain import check_defined
from denguecast.analysis.enclosure.extremes import Formula
from denguecast.analysis.enclosure.interval import UndefinedError, printable
from denguecast.model.description import Model
from denguecast.model.expression import RESERVED, TIME, parse
from denguecast.model.loading import ModelLike

_LOOSE = 1e-3

_log = logging.getLogger(__name__)


def enclose_formula(
    formula: str,
    *,
    values: Ranges | None = None,
    model: ModelLike | None = None,
    natural: bool = False,
) -> tuple[float, float]:
    """Bounds on `formula` for all `values`, which are numbers, intervals or other formulas.

    With a `model`, the formula may use its names, and is taken at time 0. The bounds are the true
    range, unless a warning says otherwise. `natural` gives plain interval arithmetic instead, which
    is wider where a name appears twice.
    """
    box = Box.of(_only(values or {}), values) if model is None else open_box(model, values)
    names = [*box.model.parameters, *box.model.states, *box.model.flows]
    try:
        written = parse(formula, names)
    except InputError as error:
        raise InputError(f"Cannot read the formula: {error}") from None
    if model is None and box.model.expand(written).has(TIME):
        raise InputError("t is the time in a model, and there is no model. Use another name.")
    check_defined(box, [written])
    found = Formula([box.at_start(written)], box.inputs, box.fixed)
    if not natural:
        return finite_range(found, formula)
    try:
        return printable(*found.natural().floats())
    except UndefinedError:
        raise InputError(
            f"Plain interval arithmetic finds no bound on {formula}. Leave `natural` out."
        ) from None


def finite_range(formula: Formula, name: str) -> tuple[float, float]:
    """The range of `formula`, ready to print, with a warning if it may be loose."""
    found = formula.range()
    width = found.upper - found.lower
    if not math.isfinite(width):
        raise InputError(f"{name} has no finite bound: it may overflow. Narrow the intervals.")
    if found.slack > _LOOSE * width + 1e-9 * abs(found.upper):
        _log.warning(
            f"The bounds on {name} hold, but may be up to {found.slack:.2g} further apart than "
            "its true extremes. Narrow the intervals to tighten them."
        )
    return printable(found.lower, found.upper)


def _only(values: Ranges) -> Model:
    """A model that has these names as parameters, and nothing else."""
    for name in values:
        if name in RESERVED or not name.isidentifier():
            raise InputError(f"{name!r} cannot be the name of a value. Choose another.")
    return Model("formula", "day", dict.fromkeys(values, sympy.S.One), {}, {}, "The formula")
