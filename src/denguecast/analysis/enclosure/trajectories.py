"""Guaranteed bounds on a model's states when some inputs are only known as intervals."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import sympy
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.errors import InputError, SolverError
from denguecast._util.progress import progress
from denguecast.analysis.enclosure.box import Box, Ranges
from denguecast.analysis.enclosure.credible import open_box
from denguecast.analysis.enclosure.domain import check_defined
from denguecast.analysis.enclosure.extremes import Formula
from denguecast.analysis.enclosure.interval import printable
from denguecast.analysis.enclosure.splitting import Splitting
from denguecast.analysis.enclosure.tape import record
from denguecast.kernels.times import interval_edges
from denguecast.model.description import Model
from denguecast.model.expression import parse
from denguecast.model.loading import ModelLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataTree

MAX_TIMES = 2000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Enclosure:
    """Bounds that hold for every solution in the box.

    `table` has the columns `time`, `state`, `lower` and `upper`, for the verified times only;
    `complete` says whether those are all. No bound is wider than the true range by more than the
    share `excess`, rounding apart. `warnings` say where the bounds stopped or that they are loose.
    """

    table: pd.DataFrame
    complete: bool
    excess: float
    warnings: tuple[str, ...]
    time_unit: str

    def __repr__(self) -> str:
        states, last = self.table["state"].nunique(), self.table["time"].max()
        about = f"{states} state{'s' * (states > 1)} to {self.time_unit} {last:g}"
        return short_repr("Enclosure", about, self.warnings)

    def _repr_html_(self) -> str:
        # As text, because a bound that is rounded for show may no longer hold.
        return html_view("Guaranteed bounds", self.table.astype(str), warnings=self.warnings)

    def plot(self, states: Sequence[str] | None = None) -> "Figure":
        """A band for each of `states`, by default all."""
        return figure_of(self, "enclosure.plot_enclosure", states=states)


def enclose(
    model: "ModelLike | DataTree",
    times: ArrayLike,
    *,
    values: Ranges | None = None,
    cumulative: Sequence[str] = (),
    tolerance: float = 1e-3,
    budget: float = 30,
) -> Enclosure:
    """Bound the states at `times`, for all parameters and initial states within `values`.

    A value is a number, an expression, or an interval: `(0.12, 0.15)` or `"0.12:0.15"`. Each of
    `cumulative` is a flow, or an expression of flows, whose total from time 0 is bounded too.
    `model` may also be a posterior or its `.nc` file, which brings its `credible_box`.

    The box is split until no bound is wider than the true range by more than the share
    `tolerance`, or until the work reaches `budget`, which is about seconds on one core. If the
    bounds blow up, the earlier times are returned; if there are none, `SolverError` is raised.
    """
    for name, value in {"tolerance": tolerance, "budget": budget}.items():
        if not 0 < value < np.inf:
            raise InputError(f"The {name} is {value}. Give a positive number.")
    ends, rows = np.unique(times, return_inverse=True)
    ends = interval_edges(ends)[1:]
    if len(ends) > MAX_TIMES:
        raise InputError(f"{len(ends):,} times are asked for. Give at most {MAX_TIMES:,}.")
    box = open_box(model, values)
    starts, rates = _equations(box, [cumulative] if isinstance(cumulative, str) else cumulative)
    tape = record(box, list(starts.values()), rates)
    search = Splitting(tape, tuple(box.inputs.values()), ends, tolerance, budget)
    with progress("Enclosing", budget) as report:
        search.run(report)

    bounds = search.outer * [1, -1]
    verified = int(np.cumprod(np.isfinite(bounds).all(axis=(1, 2))).sum())
    stopped = _why_stopped(box, search, ends[verified]) if verified < len(ends) else None
    if not verified:
        raise SolverError(stopped)
    excess = search.excess(verified)
    warnings = tuple(filter(None, [stopped, _looseness(excess) if excess > tolerance else None]))
    if len(search.pieces) > 1:
        _log.info(f"The box was split into {len(search.pieces)} pieces.")
    for warning in warnings:
        _log.warning(warning)
    if ends[0] == 0:
        bounds[0] = _tightened(bounds[0], box, list(starts.values()))
    cells = [
        (ends[k], state, *printable(*bounds[k, i]))
        for k in np.ravel(rows)
        if k < verified
        for i, state in enumerate(starts)
    ]
    table = pd.DataFrame(cells, columns=["time", "state", "lower", "upper"])
    return Enclosure(table, verified == len(ends), excess, warnings, box.model.time_unit)


def _equations(
    box: Box, cumulative: Sequence[str]
) -> tuple[dict[str, sympy.Expr], list[sympy.Expr]]:
    """Each state's initial value and rate of change. A running total is one more state."""
    model = box.model
    totals = {text: _total(model, text) for text in cumulative}
    starts = {name: box.at_start(sympy.Symbol(name)) for name in model.states}
    rates = [*model.derivatives.values(), *totals.values()]
    check_defined(box, [*map(sympy.Symbol, model.states), *rates], smooth=True)
    return starts | dict.fromkeys(totals, sympy.S.Zero), [box.during(rate) for rate in rates]


def _total(model: Model, text: str) -> sympy.Expr:
    if text in model.states:
        raise InputError(
            f"{text} is a state, which is bounded already. For a running total name a flow: "
            f"{', '.join(model.flows)}."
        )
    try:
        return parse(text, [*model.flows, *model.parameters, *model.states])
    except InputError as error:
        raise InputError(f"Cannot add up {text!r}: {error}") from None


def _tightened(bounds: Array, box: Box, starts: list[sympy.Expr]) -> list[tuple[float, float]]:
    """Exact arithmetic at time 0, so that a state which starts at 10 is bounded by 10 and 10."""
    exact = [Formula([start], box.inputs, box.fixed).range() for start in starts]
    pairs = zip(bounds, exact, strict=True)
    return [(max(lower, e.lower), min(upper, e.upper)) for (lower, upper), e in pairs]


def _why_stopped(box: Box, search: Splitting, missed: float) -> str:
    names, unit = [symbol.name for symbol in box.inputs], box.model.time_unit
    obstacle = search.obstacle
    if obstacle is None or missed <= obstacle.time:
        blame = search.culprits()
        worst = [names[x] for x in np.argsort(-blame)[:3] if blame[x] >= blame.max() / 3]
        cause = (
            f"they blow up, and within the budget splitting the box took them only to {unit} "
            f"{search.weakest.reached:.4g}. Narrow {' or '.join(worst)}, raise the budget, or ask"
        )
    elif obstacle.is_budget:
        cause = (
            f"one solution alone spends the budget by {unit} {obstacle.time:.4g}. Fast rates need "
            f"many steps, so check that they are per {unit}, raise the budget, or ask"
        )
    else:
        pairs = zip(names, obstacle.point, strict=True)
        values = ", ".join(f"{name} = {float(value.lower):.6g}" for name, value in pairs)
        cause = (
            f"the solution{' with ' * bool(names)}{values} cannot be followed past {unit} "
            f"{obstacle.time:.4g}. It or its errors grow without bound, or a denominator, root or "
            f"logarithm reaches zero. {'Leave it out of the box, or ask' if names else 'Ask'}"
        )
    return f"There are no bounds from {unit} {missed:g} on: {cause} for earlier times."


def _looseness(excess: float) -> str:
    amount = f"up to {100 * excess:.2g}%" if excess < 0.99 else "much"
    return (
        f"The bounds hold, but some may be {amount} wider than the true range. Raise the budget "
        "or narrow the intervals to tighten them."
    )
