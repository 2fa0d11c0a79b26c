"""Band plots of guaranteed bounds."""

import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from denguecast._util.errors import InputError, suggest
from denguecast.analysis.enclosure.trajectories import Enclosure
from denguecast.report.figures.style import BLUE, RED

_COLUMNS = 3
# With fewer times a band would suggest bounds between them, where none were found.
_FEWEST_FOR_BAND = 20


def plot_enclosure(
    enclosure: Enclosure | Mapping[str, Enclosure], *, states: Sequence[str] | None = None
) -> Figure:
    """A panel for each of `states`, by default all. Titled enclosures are drawn side by side."""
    titled = {"": enclosure} if isinstance(enclosure, Enclosure) else enclosure
    panels = [
        (title, one, state)
        for title, one in titled.items()
        for state in (
            [states] if isinstance(states, str) else states or one.table["state"].unique()
        )
    ]
    if not panels:
        raise InputError("There is no enclosure to plot. Give at least one.")
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    width = max(3.6 * columns, 5.5)
    notes = [
        line
        for title, one in titled.items()
        for warning in one.warnings
        for line in textwrap.wrap(f"{title or 'Warning'}: {warning}", int(15 * width))
    ]
    figure = Figure(figsize=(width, 0.5 + 2.6 * rows + 0.15 * len(notes)), layout="constrained")
    figure.suptitle("Guaranteed bounds", x=0.01, ha="left")
    for place, panel in enumerate(panels, start=1):
        _draw(figure.add_subplot(rows, columns, place), *panel)
    if notes:
        text = "\n".join(notes)
        figure.supxlabel(text, x=0.01, ha="left", fontsize=8, color=RED, parse_math=False)
    return figure


def _draw(axes: Axes, title: str, enclosure: Enclosure, state: str) -> None:
    table = enclosure.table
    rows = table[table["state"] == state].sort_values("time")
    if rows.empty:
        raise InputError(f"{state!r} was not enclosed. {suggest(state, table['state'].unique())}")
    time, ends = rows["time"], rows[["lower", "upper"]]
    if len(rows) < _FEWEST_FOR_BAND:
        axes.vlines(time, rows["lower"], rows["upper"], color=BLUE, linewidth=2)
        axes.plot(time, ends, "_", color=BLUE, markersize=8)
    else:
        axes.fill_between(time, rows["lower"], rows["upper"], color=BLUE, alpha=0.25, linewidth=0)
        axes.plot(time, ends, color=BLUE, linewidth=1)
    if not enclosure.complete:
        axes.axvline(time.max(), color=RED, linestyle=":")
    axes.set_title("\n".join(textwrap.wrap(title, 42)), fontsize=9, parse_math=False)
    axes.set(xlabel=enclosure.time_unit, ylabel=state)
    axes.spines[["top", "right"]].set_visible(False)
