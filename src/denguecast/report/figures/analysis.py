"""Figures of sweeps, elasticities and least-squares fits."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from denguecast._util.errors import InputError
from denguecast.report.figures.style import BLUE, GREY, RED

if TYPE_CHECKING:
    from denguecast.analysis.findings import Analysis
    from denguecast.inference.least_squares.results import Fit

_LABELS = {
    "R0": "R0 (next-generation form)",
    "Q": "Q (offspring, alone)",
    "Q0": "Q0 (offspring, among the other populations)",
}


def plot_sweep(table: pd.DataFrame) -> Figure:
    """A table from `sweep`: curves over one parameter or maps over two, with the level 1 marked."""
    numbers = ["Q", "Q0"] if table.columns[-1] == "Q0" else [table.columns[-1]]
    swept = list(table.columns[: -len(numbers)])
    figure = Figure(figsize=(5.5 * len(numbers), 3.8), layout="constrained")
    for axes, number in zip(
        figure.subplots(1, len(numbers), squeeze=False)[0], numbers, strict=True
    ):
        (_curve if len(swept) == 1 else _map)(axes, table, swept, number)
    return figure


def _curve(axes: Axes, table: pd.DataFrame, swept: list[str], number: str) -> None:
    ordered = table.sort_values(swept[0])
    axes.plot(ordered[swept[0]], ordered[number], color=BLUE, marker="o" * (len(table) < 12))
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
    axes.set(xlabel=swept[0], ylabel=_LABELS[number])


def _map(axes: Axes, table: pd.DataFrame, swept: list[str], number: str) -> None:
    grid = table.drop_duplicates(swept).pivot(index=swept[1], columns=swept[0], values=number)
    heights = np.ma.masked_invalid(grid.to_numpy())
    mesh = axes.pcolormesh(grid.columns, grid.index, heights, shading="nearest")
    axes.figure.colorbar(mesh, ax=axes, label=_LABELS[number])
    if min(grid.shape) > 1 and heights.count() and heights.min() < 1 < heights.max():
        line = axes.contour(grid.columns, grid.index, heights, levels=[1], colors="white")
        axes.clabel(line, fmt=f"{number} = 1")
    axes.set(xlabel=swept[0], ylabel=swept[1])


def plot_elasticities(analysis: "Analysis") -> Figure:
    """The elasticities of R0 that are not 0, with a posterior's intervals."""
    if analysis.reproduction is None or not analysis.elasticities:
        raise InputError(f"{analysis.model} has no elasticities of R0. The notes say why.")
    slopes = pd.Series(analysis.elasticities).dropna()
    slopes = slopes[slopes != 0].sort_values(key=abs)
    figure = Figure(figsize=(5.5, 1 + 0.25 * len(slopes)), layout="constrained")
    axes = figure.subplots()
    axes.barh(slopes.index, slopes, color=np.where(slopes > 0, RED, BLUE))
    if intervals := analysis.reproduction.intervals:
        low, _, high = np.transpose([intervals["elasticities"][name] for name in slopes.index])
        axes.hlines(slopes.index, low, high, color="black")
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set(xlabel=f"Elasticity of {_LABELS['R0']}")
    return figure


def plot_fit(fit: "Fit") -> Figure:
    """The data, the fitted curve and Rt, above the fit's warnings."""
    curve, panels = fit.curve, 1 + ("Rt" in fit.curve)
    lines = [line for text in fit.warnings for line in textwrap.wrap(f"Warning: {text}", 110)]
    figure = Figure(figsize=(7.5, 2 + 1.5 * panels + 0.15 * len(lines)), layout="constrained")
    axes = figure.subplots(panels, sharex=True, squeeze=False, height_ratios=[2, 1][:panels])[:, 0]
    axes[0].plot(curve["date"], curve["observed"], ".", color="black", label="data")
    axes[0].plot(curve["date"], curve["fitted"], color=BLUE, label="least-squares fit")
    axes[0].set(ylabel=fit.identifiability.observed[0])
    axes[0].legend(frameon=False)
    if "Rt" in curve:
        axes[1].plot(curve["date"], curve["Rt"], color=RED)
        axes[1].axhline(1, color=GREY, linestyle="--", linewidth=1)
        axes[1].set(ylabel="Rt (next-\ngeneration form)", ylim=(0, None))
    ticks = AutoDateLocator()
    axes[-1].xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))
    figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=8, color=GREY)
    return figure
