"""The look that every figure shares. The colours are Okabe and Ito's, safe for colour blindness."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DAILY, MONTHLY, YEARLY, AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from denguecast._util.files import PathLike, replacing
from denguecast.report.language import Words

BLUE, RED, GREEN, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9"
INK, GREY = "#1b1f24", "#5b636d"
# Inches. A narrow figure is legible across a phone's screen.
WIDE, NARROW = 9.0, 4.4


def new_figure(heights: Sequence[float], width: float = WIDE) -> tuple[Figure, list[Axes]]:
    """Panels of these heights in inches, one above the other."""
    figure = Figure(figsize=(width, sum(heights) + 0.5), layout="constrained")
    panels = list(figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    for axes in panels:
        tidy(axes)
    return figure, panels


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("0.6")
    axes.tick_params(color="0.6", labelcolor=INK, labelsize=9.5)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize=10, color=GREY, parse_math=False)


def band(axes: Axes, x: Any, low: ArrayLike, high: ArrayLike, colour: str, **style: Any) -> None:
    axes.fill_between(x, low, high, color=colour, linewidth=0, **{"alpha": 0.22, **style})


def dots(axes: Axes, x: Any, y: ArrayLike, **style: Any) -> None:
    """Smaller the more there are."""
    size = float(np.clip(48 / np.sqrt(len(x)), 2, 8))
    axes.plot(x, y, ".", **{"color": INK, "markersize": size, "zorder": 3, **style})


def doubted(axes: Axes, counts: pd.Series, words: Words) -> None:
    """A ring around each of these counts, which are by date."""
    if len(counts):
        look: Any = {
            "color": RED,
            "mfc": "none",
            "mew": 1.5,
            "ms": 9,
            "zorder": 4,
            "clip_on": False,
        }
        axes.plot(counts, "o", label=words("label.doubted"), **look)


def footnote(figure: Figure, warnings: Sequence[str]) -> None:
    """What must stay with the figure if it is copied elsewhere."""
    if warnings:
        text = "\n".join(textwrap.fill(w, int(15 * figure.get_figwidth())) for w in warnings)
        figure.supxlabel(text, x=0.01, ha="left", fontsize=8, color=RED, parse_math=False)


def reference(axes: Axes, level: float) -> None:
    axes.axhline(level, color=GREY, linestyle=":", linewidth=1.2)


def label_axes(axes: Axes, words: Words, quantity: str) -> None:
    """Dates across, and `quantity` upwards."""
    ticks = AutoDateLocator(minticks=3, maxticks={YEARLY: 7, MONTHLY: 8, DAILY: 9})
    axes.xaxis.set(major_locator=ticks, major_formatter=_Dates(words))
    axes.yaxis.set_major_formatter(numbers(words))
    axes.set_ylabel(quantity, parse_math=False)
    axes.margins(x=0.015)


def numbers(words: Words) -> Formatter:
    return FuncFormatter(lambda value, _: words.rounded(round(value, 12), 6))


def count_axis(axes: Axes, top: float) -> None:
    top = 1.06 * max(top, 3)
    axes.set_ylim(-0.015 * top, top)
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def add_legend(figure: Figure) -> None:
    """One for all the panels, in as many columns as fit. Call it again after resizing."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legends.clear()
    if entries:
        inches = 0.072 * max(map(len, entries)) + 0.5
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper left",
            ncols=max(1, int(figure.get_figwidth() / inches)),
            frameon=False,
            fontsize=9.5,
            handlelength=1.6,
            columnspacing=1.2,
        )


def save(figure: Figure, path: PathLike) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)


class _Dates(Formatter):
    """Years, months or days, whichever the ticks mark, with each year named once."""

    def __init__(self, words: Words) -> None:
        self._words = words

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._words.date(pd.Timestamp(num2date(x)))

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        dates = pd.DatetimeIndex(num2date(values))
        if dates.is_year_start.all():
            return [str(year) for year in dates.year]
        days = [""] * len(dates) if dates.is_month_start.all() else [f"{d} " for d in dates.day]
        years = [
            f"\n{year}" * bool(step)
            for year, step in zip(dates.year, np.diff(dates.year, prepend=0), strict=True)
        ]
        return [
            day + self._words.month(date) + year
            for day, date, year in zip(days, dates, years, strict=True)
        ]
