"""The future with and without an intervention."""

import textwrap
from collections.abc import Iterable

import pandas as pd
from matplotlib.figure import Figure

from denguecast.report.figures import style
from denguecast.report.language import Words
from denguecast.scenarios.outcome import Scenario

_ARMS = {"without": ("Without the change", style.RED), "with": ("With it", style.BLUE)}
_LINE = 125


def plot_scenario(scenario: Scenario) -> Figure:
    """Reported cases and Rt in both arms: medians and 90% intervals."""
    figure, panels = style.new_figure([3.4, 2.2])
    period = "week" if scenario.frequency == "weekly" else "month"
    labels = {"cases": f"Reported cases a {period}", "Rt": "Rt (next-generation form)"}
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        after = scenario.end + pd.Timedelta(days=1)
        axes.axvspan(scenario.start, after, color="0.95", zorder=0, label="Campaign")
        paths = scenario.paths[scenario.paths["quantity"] == quantity]
        for arm, (name, colour) in _ARMS.items():
            rows = paths[paths["arm"] == arm]
            style.band(axes, rows["date"], rows["lower"], rows["upper"], colour, alpha=0.16)
            axes.plot(rows["date"], rows["median"], ".-", markersize=3, color=colour, label=name)
        style.label_axes(axes, Words("en", scenario.frequency), label)
        axes.set_ylim(bottom=0)
    style.reference(panels[1], 1)
    style.title(panels[0], textwrap.fill(f"{scenario.title}. Medians and 90% intervals.", 110))
    style.add_legend(figure)
    add_warnings(figure, [f"Warning: {warning}" for warning in scenario.warnings])
    return figure


def add_warnings(figure: Figure, warnings: Iterable[str]) -> None:
    """At the foot, which grows to hold them."""
    if lines := [line for warning in warnings for line in textwrap.wrap(warning, _LINE)]:
        figure.set_figheight(figure.get_figheight() + 0.15 * len(lines))
        text = "\n".join(lines)
        figure.supxlabel(text, x=0.01, ha="left", fontsize=8, color=style.RED, parse_math=False)
