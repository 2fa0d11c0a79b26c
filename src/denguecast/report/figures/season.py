"""The figure of a run's season."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.seasons.outcome import Season
from denguecast.report.figures import style
from denguecast.report.figures.estimates import finish
from denguecast.report.figures.scenario import add_warnings
from denguecast.report.folder import Run
from denguecast.report.language import Words
from denguecast.report.season import season_periods

# A far upper limit would flatten the rest, so the axis stops at this multiple of that.
_MOST_HEADROOM = 2.0


def plot_season(season: Season, *, lang: str = "en") -> Figure:
    """The counts so far and the forecast of the rest, beside the same dates a year before."""
    cases, words = season.cases, Words(lang, season.cases.frequency)
    counts, doubted = pd.Series(cases.counts, cases.dates), cases.dates[season.doubts.kind != ""]
    figure = _drawn(counts, doubted, season_periods(season), words)
    style.add_legend(figure)
    warnings = [words.stored("warning", concern.as_stored()) for concern in season.concerns]
    add_warnings(figure, warnings)
    return figure


def season_figure(run: Run, periods: pd.DataFrame, words: Words) -> Figure:
    counts = run.channel.set_index("date")["cases"].iloc[: -len(run.alerts)]
    doubted = pd.DatetimeIndex([doubt["date"] for doubt in run.doubts])
    return finish(_drawn(counts, doubted, periods, words), run.results, words)


def _drawn(
    counts: pd.Series, doubted: pd.DatetimeIndex, periods: pd.DataFrame, words: Words
) -> Figure:
    year, season = PERIODS_PER_YEAR[words.frequency], periods.set_index("date")
    ahead = season[season.index > counts.index[-1]]
    # The forecast is seen to set out from the last counts, even if the season is yet to begin.
    first = min(season.index[0], counts.index[-year // 4 :][0])
    step = "7D" if words.frequency == "weekly" else "MS"
    between = pd.date_range(counts.index[-1], season.index[-1], freq=step)
    counts = counts.reindex(counts.index.union(between))
    shown, before = (c.loc[first : season.index[-1]] for c in (counts, counts.shift(year)))

    figure, (axes,) = style.new_figure([3.3])
    axes.plot(shown, "o-", color=style.INK, ms=3, lw=0.8, zorder=3, label=words("label.reported"))
    style.doubted(axes, shown[shown.index.isin(doubted)], words)
    axes.plot(ahead["median"], color=style.BLUE, label=words("method.own"))
    for share, alpha in ((50, 0.4), (90, 0.18)):
        limits = ahead[f"lower_{share}"], ahead[f"upper_{share}"]
        label = words(f"label.band{share}")
        style.band(axes, ahead.index, *limits, style.BLUE, alpha=alpha, label=label)
    if before.notna().any():
        axes.plot(before, "--", color=style.RED, lw=1.2, label=words("season.year_before"))
    if shown.index[0] < season.index[0]:
        axes.axvline(season.index[0], color="0.6", lw=1, ls=":", label=words("season.start"))
    bulk = np.nanmax([*shown, *before, *season["upper_50"]])
    style.count_axis(axes, np.clip(season["upper_90"].max(), bulk, max(_MOST_HEADROOM * bulk, 5)))
    style.label_axes(axes, words, words("path.expected_cases"))
    return figure
