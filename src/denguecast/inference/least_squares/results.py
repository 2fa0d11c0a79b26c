"""A fit's tables, and the reasons to doubt them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.errors import InputError
from denguecast.analysis.averaging import without_time
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.identifiability import Identifiability
from denguecast.analysis.reproduction import next_generation
from denguecast.inference.least_squares.observations import Observations
from denguecast.inference.least_squares.profile import End
from denguecast.inference.least_squares.segments import Segment
from denguecast.model.description import Model
from denguecast.model.expression import TIME, evaluate, parse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R0 = "R0 (next-generation)"
_BAD_CORRELATION = 0.4
_LOOSE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A least-squares fit.

    `estimates` has a row for each unknown, each identifiable combination, R0 and the cost, with
    their spread over the starts that reached the best cost. `starts` has what every start reached.
    `curve` sets the data beside the fitted values and Rt, in its next-generation form. `model`
    holds the estimates: those of the first stretch, if they change.
    """

    model: Model
    estimates: pd.DataFrame
    starts: pd.DataFrame
    curve: pd.DataFrame
    cost: float
    identifiability: Identifiability
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        about = f"{len(self.identifiability.unknown)} unknowns, cost {self.cost:.5g}"
        return short_repr("Fit", f"{self.model.name}, {about}", self.warnings)

    def _repr_html_(self) -> str:
        title = f"Least-squares fit of {self.model.name}"
        return html_view(title, self.estimates, warnings=self.warnings)

    def plot(self) -> "Figure":
        """The data, the fitted curve and Rt."""
        return figure_of(self, "analysis.plot_fit")

    def __str__(self) -> str:
        table = self.estimates.to_string(index=False, na_rep="", float_format="{:.5g}".format)
        return "\n".join([table, *(f"Warning: {warning}" for warning in self.warnings)])


def start_table(model: Model, segment: Segment, found: Identifiability) -> pd.DataFrame:
    """A row for each start: the unknowns, what follows from them, and the cost."""
    bounds = segment.problem.bounds
    reached = np.array([bounds.outward(minimum.point) for minimum in segment.minima])
    given = dict(zip(bounds.names, reached.T, strict=True))
    with np.errstate(all="ignore"):
        table = given | {text: evaluate(parse(text, given), given) for text in found.combinations}
    with suppress(InputError):  # A model without infection has no R0.
        table[R0] = DiseaseFree(without_time(model)[0]).number(given)
    costs = np.array([minimum.cost for minimum in segment.minima])
    table["least cost" if "cost" in table else "cost"] = costs
    return pd.DataFrame(table).replace([np.inf, -np.inf], np.nan)


def estimate_rows(
    segment: Segment, starts: pd.DataFrame, found: Identifiability, ends: dict[str, tuple[End, End]]
) -> Iterator[dict[str, Any]]:
    best = next(i for i, minimum in enumerate(segment.minima) if minimum is segment.best)
    equals = starts[[any(m is equal for equal in segment.equals) for m in segment.minima]]
    for name in starts:
        mean, sd = equals[name].mean(), equals[name].std()
        row = {"name": name, "estimate": starts[name][best]}
        if ends:
            low, high = (end.value for end in ends[name]) if name in ends else (np.nan, np.nan)
            row |= {"lower_95": low, "upper_95": high}
        row |= {
            "starts_mean": mean,
            "starts_sd": sd,
            "starts_cv": sd / abs(mean) if mean else np.nan,
        }
        remarks = list(_remarks(name, segment, found, ends))
        if (
            row["starts_cv"] > _LOOSE
            and name not in found.not_identifiable
            and name != starts.columns[-1]
        ):
            remarks.append("equally good fits differ")
        yield row | {"note": "; ".join(remarks)}


def _remarks(
    name: str, segment: Segment, found: Identifiability, ends: dict[str, tuple[End, End]]
) -> Iterator[str]:
    if name in found.not_identifiable:
        yield "not identifiable"
    if name in (bounded := at_bounds(segment)):
        yield f"at its {bounded[name]} bound"
    if any(end.is_open for end in ends.get(name, ())):
        yield "the range limits its interval"
    if name in segment.values or name in found.combinations or name == R0:
        return
    yield f"reached by {len(segment.equals)} of {len(segment.minima)} starts"
    if not segment.best.converged:
        yield "not converged"


def at_bounds(segment: Segment) -> dict[str, str]:
    bounds, point = segment.problem.bounds, segment.best.point
    sides = {"lower": point - bounds.lower < 1e-7, "upper": bounds.upper - point < 1e-7}
    return {bounds.names[i]: side for side, near in sides.items() for i in np.flatnonzero(near)}


def curve_table(
    model: Model, observations: Observations, segments: list[Segment], every: int | None
) -> pd.DataFrame:
    fitted = np.concatenate([segment.solved.predicted for segment in segments])
    table = pd.DataFrame(
        {"date": observations.dates, "observed": observations.values, "fitted": fitted}
    )
    with suppress(InputError):
        table["Rt"] = _effective_numbers(model, observations.times[:-1], segments, every)
    return table


def _effective_numbers(
    model: Model, times: Array, segments: list[Segment], every: int | None
) -> Array:
    """At the start of each period, with the values in force from then."""
    states = np.vstack([segment.solved.states for segment in segments])
    if segments[0].problem.curve.is_flow:
        initial = model.evaluate(segments[0].values)
        states = np.vstack([[initial[name] for name in model.states], states[:-1]])
    owner = np.minimum(np.arange(len(times)) // (every or len(times)), len(segments) - 1)
    given = {n: np.array([s.values[n] for s in segments])[owner] for n in segments[0].values}
    path = dict(zip(model.states, states.T, strict=True))
    return next_generation(model).number(model.evaluate(given) | path | {TIME.name: times})


def doubts(
    segments: list[Segment], found: Identifiability, ends: list[dict[str, tuple[End, End]]]
) -> Iterator[str]:
    yield from found.warnings
    if (fewest := min(len(segment.problem.used) for segment in segments)) <= found.rank:
        yield f"Too few values: {fewest} cannot determine {found.rank} quantities and their error."
    if bounded := [n for n in found.identifiable if any(n in at_bounds(s) for s in segments)]:
        yield f"On a bound, so set by the range and not by the data: {', '.join(bounded)}."
    if not all(segment.best.converged for segment in segments):
        yield "The search stopped before it converged. Fix some unknowns, or narrow their ranges."
    if any(len(s.equals) == 1 < len(s.minima) for s in segments):
        yield "Only one start reached the best cost, so there may be a better one. Use more starts."
    for segment, profiled in zip(segments, ends, strict=True):
        costs = [end.least_cost for pair in profiled.values() for end in pair]
        if costs and min(costs) < segment.best.cost * (1 - 1e-3):
            yield "Profiling found a better fit than the starts did. Use more starts."
    errors = np.concatenate([s.solved.predicted - s.problem.data for s in segments])
    together, apart = np.nansum(errors[1:] * errors[:-1]), np.nansum(errors**2)
    if any(ends) and together > _BAD_CORRELATION * apart:
        yield (
            f"Successive errors are correlated ({together / apart:.2f}), but the intervals assume "
            "that they are not, so they are too narrow."
        )
