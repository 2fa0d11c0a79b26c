"""A scenario's result, as tables, as text and as JSON."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.json_text import to_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {
    "cases_without": "Reported cases without it",
    "cases_with": "Reported cases with it",
    "cases_averted": "Cases averted",
    "share_averted": "Share averted",
    "peak_without": "Peak without it",
    "peak_with": "Peak with it",
    "peak_period_without": "Date of the peak without it",
    "peak_period_with": "Date of the peak with it",
    "peak_delay": "Delay of the peak, in periods",
    "rt_factor": "Factor on Rt at full effect",
}
_MOMENTS = {"start": "At the start", "highest": "When Rt is highest"}


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What `measures` (names, with their efforts) change between `start` and `end`, inclusive.

    Every interval is a `median` with its 90% `lower` and `upper` limits. `summary` has a row per
    quantity; a peak's period counts from 0. `paths` has the reported cases and Rt for each `date`,
    `arm` and `quantity`. `control` has, for two moments, Rt without the measures and the
    probability that it is below 1 with them. `effort_needed` is each named intervention's, alone,
    for an Rt below 1, and is infinite where it is out of reach. Rt is in the next-generation form.
    """

    region: str
    frequency: str
    measures: Mapping[str, float | None]
    start: pd.Timestamp
    end: pd.Timestamp
    summary: pd.DataFrame
    paths: pd.DataFrame
    control: pd.DataFrame
    effort_needed: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        parts = [n if e is None else f"{n} at effort {e:g}" for n, e in self.measures.items()]
        return f"{self.region}: {' and '.join(parts)}, {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}"

    def plot(self) -> "Figure":
        return figure_of(self, "scenario.plot_scenario")

    def __repr__(self) -> str:
        return short_repr("Scenario", self.title, self.warnings)

    def _repr_html_(self) -> str:
        return html_view(self.title, self._text(self.notes), warnings=self.warnings)

    def __str__(self) -> str:
        warnings = (f"WARNING: {warning}" for warning in self.warnings)
        return f"{self.title}\n\n{self._text([*warnings, *self.notes])}"

    def to_json(self) -> str:
        """One object. An effort that is out of reach is null."""
        tables = ("control", "effort_needed", "paths")
        content = {
            **{name: getattr(self, name) for name in ("region", "measures", "start", "end")},
            "summary": self.summary.to_dict("index"),
            **{name: getattr(self, name).to_dict("records") for name in tables},
            "notes": self.notes,
            "warnings": self.warnings,
        }
        return to_json(content)

    def _text(self, notes: Iterable[str]) -> str:
        wrapped = [textwrap.fill(n, 98, initial_indent="- ", subsequent_indent="  ") for n in notes]
        sections = (self._summary_lines(), self._control_lines(), wrapped)
        return "\n\n".join("\n".join(lines) for lines in sections)

    def _summary_lines(self) -> Iterator[str]:
        dates = self.paths["date"].unique()
        yield f"The {len(dates)} periods from {dates[0]:%Y-%m-%d}: median (90% interval)"
        for name, row in self.summary.iterrows():
            if str(name).startswith("peak_period"):
                shown = [f"{dates[int(place)]:%Y-%m-%d}" for place in row]
            else:
                shown = [f"{x:.0%}" if name == "share_averted" else _number(x) for x in row]
            yield f"  {_LABELS[str(name)]:32}{_interval(*shown)}"

    def _control_lines(self) -> Iterator[str]:
        yield "Bringing Rt below 1 (next-generation form; from human to human it is the square)"
        for moment, date, *rt, p_without, p_with in self.control.itertuples(index=False):
            yield f"  {_MOMENTS[moment]} ({date:%Y-%m-%d}), Rt is {_interval(*map(_number, rt))}"
            yield f"    Chance that it is below 1: {p_without:.0%} without, {p_with:.0%} with it"
            needed = self.effort_needed[self.effort_needed["moment"] == moment]
            for name, _, *efforts in needed.itertuples(index=False):
                yield f"    Effort needed of {name} alone: {_interval(*map(_number, efforts))}"


def _interval(*parts: str) -> str:
    return "{} ({} to {})".format(*parts)


def _number(value: float) -> str:
    if math.isinf(value):
        return "out of reach"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 3) + 0:.3g}"
