"""Figures of the results of the filter and the MCMC."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from denguecast._util.errors import InputError, suggest
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.report.estimates import (
    dates_of,
    has_failed,
    method_of,
    model_of,
    quantiles,
    rt_form,
)
from denguecast.report.figures import style
from denguecast.report.language import Words
from denguecast.results.datatree import ResultLike, cases_of, open_result

_LOOKS = ((style.BLUE, "-"), (style.RED, "--"), (style.GREEN, "-."))
# A series longer than this gets a second panel for its last two years.
_LONG_YEARS = 4


def plot_paths(
    results: ResultLike | Sequence[ResultLike],
    variables: str | Sequence[str] = ("expected_cases", "Rt"),
    *,
    last: int | None = None,
    lang: str = "en",
) -> Figure:
    """Estimates over time with their bands: a panel per variable, a colour per result.

    `results` are up to three of `filter_cases` or `calibrate`, or their files. `last` shows only so
    many periods. Rt is the human-to-human number if the model has a host and a vector. The bands
    hold 90% of the draws, or for the published filter P10 to P90, as in its paper.
    """
    is_one = isinstance(results, str) or not isinstance(results, Sequence)
    given: Any = [results] if is_one else results
    names = [variables] if isinstance(variables, str) else list(variables)
    if not 0 < len(given) <= len(_LOOKS) or not names or (last is not None and last < 1):
        raise InputError("Give one to three results, at least one variable and at least a period.")
    trees = [open_result(result) for result in given]
    words = words_for(trees[0], lang)
    figure, panels = style.new_figure([3.0 if len(names) == 1 else 2.1] * len(names))
    for axes, name in zip(panels, names, strict=True):
        _draw_paths(axes, trees, name, last, words)
    return finish(figure, trees, words)


def plot_innovations(result: ResultLike, *, lang: str = "en") -> Figure:
    """The filter's one-step misses over time, and their histogram against what it expected."""
    tree = open_result(result)
    if "innovations" not in tree.children:
        raise InputError("Only the filter has innovations. Give a result of filter_cases.")
    words, table = words_for(tree, lang), tree["innovations"].dataset
    dates, misses, sd = dates_of(table), table["innovation"].values, table["innovation_sd"].values
    figure, (over_time, histogram) = style.new_figure([2.3, 2.0])
    reach = NormalDist().inv_cdf(0.95) * sd
    style.band(over_time, dates, -reach, reach, style.BLUE, label=words("label.expected_miss"))
    style.dots(over_time, dates, misses, label=words("label.miss"))
    style.reference(over_time, 0)
    style.label_axes(over_time, words, words("axis.innovation"))
    seen = np.isfinite(misses + sd)
    _draw_histogram(histogram, misses[seen], sd[seen], words)
    return finish(figure, [tree], words)


def history_figure(result: xr.DataTree, name: str, words: Words) -> Figure:
    """One variable over the whole series and, if that is long, over its last two years."""
    year = PERIODS_PER_YEAR[words.frequency]
    is_long = result["posterior"].sizes["date"] > _LONG_YEARS * year
    figure, panels = style.new_figure([2.3, 2.3] if is_long else [3.0])
    for axes, last, key in zip(panels, (None, 2 * year), ("whole", "recent"), strict=False):
        _draw_paths(axes, [result], name, last, words)
        if is_long:
            style.title(axes, words(f"label.{key}"))
    return finish(figure, [result], words)


def assimilation_figure(filtered: xr.DataTree, prior: xr.Dataset | None, words: Words) -> Figure:
    """The filter's prediction of each period beside the model that sees no counts."""
    table, cases = filtered["innovations"].dataset, cases_of(filtered)
    figure, (axes,) = style.new_figure([3.0])
    if "without_assimilation" in table.data_vars:
        free = table["without_assimilation"].values
        ends = table["predicted_p10"].values, table["predicted_p90"].values
        style.band(axes, cases.dates, *ends, style.BLUE, label=words("label.p10_p90"))
    elif prior is not None:
        low, free, high = quantiles(prior["expected_cases"], [0.05, 0.5, 0.95])
        style.band(axes, cases.dates, low, high, style.ORANGE, label=words("label.band90"))
    axes.plot(cases.dates, free, "--", color=style.RED, label=words("label.unassimilated"))
    axes.plot(cases.dates, table["predicted"], color=style.BLUE, label=words("label.one_ahead"))
    _draw_counts(axes, filtered, slice(None), words)
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], -0.1))
    style.label_axes(axes, words, words("axis.log_cases"))
    return finish(figure, [filtered], words)


def unknowns_figure(results: Sequence[xr.DataTree], names: Sequence[str], words: Words) -> Figure:
    """Each result's posterior of a few unknowns. Cumulative, because the filter's can be lumpy."""
    figure = Figure(figsize=(style.NARROW, 3.9), layout="constrained")
    levels = np.linspace(0.005, 0.995, 100)
    for place, name in enumerate(names, start=1):
        axes = figure.add_subplot(-(-len(names) // 2), 2, place)
        for result, (colour, dashes) in zip(results, _LOOKS, strict=False):
            values = quantiles(result["posterior"][name], levels)
            label = words(f"method.{method_of(result)}")
            axes.plot(values, levels, color=colour, linestyle=dashes, label=label)
        style.tidy(axes)
        axes.set_xlabel(name, parse_math=False)
        axes.set_ylabel(words("axis.cumulative") if place % 2 else "")
        axes.locator_params(nbins=4)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(style.numbers(words))
    return finish(figure, results, words)


def words_for(result: xr.DataTree, lang: str) -> Words:
    return Words(lang, result.attrs["frequency"])


def finish(figure: Figure, results: Sequence[xr.DataTree], words: Words) -> Figure:
    """Add the legend, and what must stay with the figure if it is copied elsewhere."""
    style.add_legend(figure)
    stamp(figure, results, words)
    return figure


def stamp(figure: Figure, results: Sequence[xr.DataTree], words: Words) -> None:
    notes = [words("label.simulated")] if any(r.attrs.get("simulated") for r in results) else []
    notes += [words("label.failed")] if any(map(has_failed, results)) else []
    if notes:
        text = "\n".join(notes)
        figure.supxlabel(text, x=0.99, ha="right", fontsize=9, color=style.RED, weight="bold")


def _draw_paths(
    axes: Axes, results: Sequence[xr.DataTree], name: str, last: int | None, words: Words
) -> None:
    shown, labels, tops = slice(-last if last else None, None), [], []
    for result, (colour, dashes) in zip(results, _LOOKS, strict=False):
        draws, label = _path(result, name, words)
        draws, method = draws.isel(date=shown), method_of(result)
        tail, width = (0.1, "p10_p90") if method == "preset" else (0.05, "band90")
        low, median, high = quantiles(draws, [tail, 0.5, 1 - tail])
        line: Any = {"color": colour, "linestyle": dashes, "lw": 1.8 if len(low) < 300 else 0.9}
        axes.plot(dates_of(draws), median, **line, label=words(f"method.{method}"))
        explained = words(f"label.{width}") if len(results) == 1 else None
        style.band(axes, dates_of(draws), low, high, colour, label=explained)
        labels.append(label)
        tops.append(high.max())
    if name == "expected_cases":
        cases = cases_of(results[0])[shown]
        _draw_counts(axes, results[0], shown, words)
        style.count_axis(axes, np.nanmax([*tops, *cases.counts]))
    elif name == "Rt":
        _ratio_axis(axes)
    style.label_axes(axes, words, " / ".join(dict.fromkeys(labels)))


def _draw_counts(axes: Axes, result: xr.DataTree, shown: slice, words: Words) -> None:
    counts = result["observed_data"]["cases"].to_pandas().iloc[shown]
    style.dots(axes, counts.index, counts, label=words("label.reported"))
    if "reporting" in result.children:
        style.doubted(axes, counts[result["reporting"]["kind"].to_numpy()[shown] != ""], words)


def _path(result: xr.DataTree, name: str, words: Words) -> tuple[xr.DataArray, str]:
    """The draws, and their axis label."""
    posterior = result["posterior"].dataset
    paths = [str(n) for n, values in posterior.data_vars.items() if "date" in values.dims]
    if name not in paths:
        raise InputError(f"This result has no path of {name!r}. {suggest(name, paths)}")
    model = model_of(result)
    if name == "Rt":
        form, power = rt_form(model)
        return posterior[name] ** power, words(f"axis.rt_{form}")
    unit = words(f"unit.{model.time_unit}")
    rate = f"{name}\n({unit})" if name in (model.transmission, "beta_v") else name
    return posterior[name], words.get(f"path.{name}", rate)


def _ratio_axis(axes: Axes) -> None:
    """Logarithmic, so that halving and doubling look alike, and always showing 1."""
    low, high = axes.dataLim.intervaly
    low, high = min(max(low, 0.01), 0.8) / 1.1, max(high, 1.25) * 1.1
    steps = (1, 1.5, 2, 3, 5, 7) if high / low < 12 else (1, 2, 5) if high / low < 200 else (1,)
    axes.set(yscale="log", ylim=(low, high))
    axes.yaxis.set(major_locator=LogLocator(subs=steps), minor_locator=NullLocator())
    style.reference(axes, 1)


def _draw_histogram(axes: Axes, misses: np.ndarray, sd: np.ndarray, words: Words) -> None:
    reach = max(np.abs(misses).max(initial=0), 3 * np.median(sd) if len(sd) else 1)
    bins = 2 * int(np.clip(1.5 * np.sqrt(len(misses)), 5, 30)) + 1
    counts, edges = np.histogram(misses, bins, (-reach, reach))
    axes.stairs(counts, edges, fill=True, color="0.7")
    # Each period has its own sd, so the expected histogram is a sum of normals.
    grid = np.linspace(-reach, reach, 201)
    density = np.exp(-0.5 * (grid[:, None] / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    expected = density.sum(axis=1) * (edges[1] - edges[0])
    axes.plot(grid, expected, color=style.BLUE, label=words("label.expected_histogram"))
    axes.set(xlabel=words("axis.innovation").replace("\n", " "), ylabel=words("axis.periods"))
    style.count_axis(axes, float(np.max([*counts, *expected])))
    axes.xaxis.set_major_formatter(style.numbers(words))
