"""Figures of a run's forecast, and of how its past forecasts did."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.forecasting.alerts.channel import channel_table
from denguecast.forecasting.export.hubverse import LEVELS, TARGETS, quantiles_of
from denguecast.forecasting.forecast import Forecast
from denguecast.forecasting.scoring.backtesting import OWN, Backtest
from denguecast.report.figures import style
from denguecast.report.figures.estimates import finish, words_for
from denguecast.report.folder import Run
from denguecast.report.language import Words

_PERIODS_SHOWN = {"weekly": 30, "monthly": 18}
_RIVALS = {
    OWN: (style.BLUE, "o-"),
    "seasonal_autoregression": (style.RED, "s--"),
    "random_walk": (style.ORANGE, "^-."),
    "flat": (style.GREY, ":"),
}


def plot_forecast(run: Run | Forecast, *, lang: str = "en") -> Figure:
    """The latest counts and the forecast, over the endemic channel if there is one."""
    if isinstance(run, Run):
        words, doubted = words_for(run.filtered, lang), [d["date"] for d in run.doubts]
        ahead, incomplete = forecast_quantiles(run), run.record["incomplete"]
        figure = _draw_forecast(run.channel, ahead, doubted, incomplete, words)
        return finish(figure, run.results, words)
    if not isinstance(run, Forecast):
        raise InputError("Give a Forecast from forecast_cases, or a Run from run or open_run.")
    cases, words = run.cases, Words(lang, run.cases.frequency)
    ahead = pd.DataFrame(quantiles_of(run.paths), run.dates, LEVELS)
    channel, _ = channel_table(cases, horizon=len(ahead), trusted=run.trusted)
    doubted = cases.dates[run.doubts.kind != ""]
    figure = _draw_forecast(channel, ahead, doubted, run.incomplete, words)
    style.add_legend(figure)
    style.footnote(figure, [words.stored("warning", c.as_stored()) for c in run.concerns])
    return figure


def plot_cases(cases: Cases, *, lang: str = "en") -> Figure:
    words = Words(lang, cases.frequency)
    figure, (axes,) = style.new_figure([3.0])
    axes.plot(cases.dates, cases.counts, color=style.INK, linewidth=0.6)
    style.dots(axes, cases.dates, cases.counts)
    style.title(axes, cases.region)
    style.count_axis(axes, np.nanmax([0, *cases.counts]))
    style.label_axes(axes, words, words("path.expected_cases"))
    return figure


def plot_backtest(backtest: Backtest, *, lang: str = "en") -> Figure:
    is_monthly = backtest.forecasts["target"].iloc[0] == TARGETS["monthly"]
    figure = _draw_skill(backtest.scores, Words(lang, "monthly" if is_monthly else "weekly"))
    style.add_legend(figure)
    return figure


def _draw_forecast(
    channel: pd.DataFrame, ahead: pd.DataFrame, doubted: Any, incomplete: int, words: Words
) -> Figure:
    behind = max(_PERIODS_SHOWN[words.frequency], 2 * len(ahead))
    shown = channel.set_index("date").tail(behind + len(ahead))
    counts, (figure, (axes,)) = shown["cases"].iloc[: -len(ahead)], style.new_figure([3.5])
    _draw_counts(axes, counts, incomplete, words)
    style.doubted(axes, counts[counts.index.isin(pd.DatetimeIndex(doubted))], words)
    size = 4 if len(ahead) <= _PERIODS_SHOWN[words.frequency] else 0
    axes.plot(ahead[0.5], "o-", color=style.BLUE, markersize=size, label=words("method.own"))
    for low, high, key, alpha in ((0.25, 0.75, "band50", 0.4), (0.05, 0.95, "band90", 0.18)):
        look = {"alpha": alpha, "zorder": 2, "label": words(f"label.{key}")}
        style.band(axes, ahead.index, ahead[low], ahead[high], style.BLUE, **look)
    top = np.nanmax([*shown["cases"], *ahead[0.95]])
    if shown["threshold"].notna().any():
        _draw_channel(axes, shown, words)
        # A threshold far above the counts would flatten them.
        top = np.clip(shown["threshold"].max(), top, max(2.5 * top, 5))
    last, first = shown.index[-len(ahead) - 1], ahead.index[0]
    axes.axvline(last + (first - last) / 2, color="0.75", linewidth=1)
    style.count_axis(axes, top)
    style.label_axes(axes, words, words("path.expected_cases"))
    return figure


def forecast_quantiles(run: Run) -> pd.DataFrame:
    """A row per period, by its first day, and a column per level."""
    table = run.forecast.pivot(index="horizon", columns="output_type_id", values="value")
    return table.set_axis(pd.DatetimeIndex(run.alerts["date"]))


def skill_figure(run: Run, skill: pd.DataFrame, words: Words) -> Figure:
    return finish(_draw_skill(skill, words), [run.filtered], words)


def _draw_skill(skill: pd.DataFrame, words: Words) -> Figure:
    figure, (axes,) = style.new_figure([2.9], style.NARROW)
    scores = skill.pivot(index="horizon", columns="method", values="wis")
    for method, (colour, line) in _RIVALS.items():
        if method in scores:
            label = words(f"rival.{method}")
            axes.plot(scores.index + 1, scores[method], line, color=colour, label=label)
    axes.set(xlabel=words("axis.ahead"), ylabel=words("axis.wis"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(0, 1.1 * axes.dataLim.ymax or 1)
    axes.yaxis.set_major_formatter(style.numbers(words))
    return figure


def _draw_counts(axes: Axes, counts: pd.Series, incomplete: int, words: Words) -> None:
    complete, partial = np.split(counts.index, [max(len(counts) - incomplete, 0)])
    axes.plot(
        counts[complete],
        "o-",
        color=style.INK,
        markersize=4,
        linewidth=0.8,
        zorder=3,
        label=words("label.reported"),
    )
    if len(partial):
        label = words("label.incomplete")
        axes.plot(counts[partial], "o", color=style.INK, mfc="white", ms=5, zorder=3, label=label)


def _draw_channel(axes: Axes, channel: pd.DataFrame, words: Words) -> None:
    low, threshold = channel["lower"], channel["threshold"]
    axes.plot(threshold, "--", color=style.RED, zorder=2.5, label=words("label.threshold"))
    style.band(
        axes, channel.index, low, threshold, style.ORANGE, label=words("label.channel"), alpha=0.16
    )
    axes.plot(channel["centre"], ":", color=style.GREY, zorder=1.5, label=words("label.usual"))
