"""Forecasts from every past origin, scored beside the baselines."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.dates import Day
from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.errors import InputError
from denguecast._util.messages import Noted, logged, note
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.forecasting.export.hubverse import origins_table, quantiles_of
from denguecast.forecasting.forecast import Forecaster, ForecastOptions, origins_of
from denguecast.forecasting.scoring import baselines, scores
from denguecast.forecasting.trend import reliability, rose_after, shown_reliability, with_trend
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions, specify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OWN, RAW, PUBLISHED = "denguecast", "filter_alone", "published_filter"
RULES = {
    "seasonal_autoregression": baselines.seasonal_autoregression,
    "random_walk": baselines.random_walk,
    "flat": baselines.flat,
    "climatology": baselines.climatology,
}
_SHOWN = ("wis", "relative_wis", "wis_log1p", "mae", "coverage_50", "coverage_90")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """`forecasts` holds the hubverse rows of every origin, and `baselines` those of each rival.

    `scores` has a row per `method` and `horizon`: the number `scored`, the mean `wis` on counts
    with its three parts, `relative_wis` to the flat baseline, `wis_log1p`, the median's `mae`, the
    coverage of two intervals, and the share of the PIT in each tenth, `pit_1` to `pit_10`.
    `reliability` sets the `stated` probability of a rise against how often one `happened`.
    """

    forecasts: pd.DataFrame
    baselines: Mapping[str, pd.DataFrame]
    scores: pd.DataFrame
    reliability: pd.DataFrame

    def __repr__(self) -> str:
        return short_repr("Backtest", self._about())

    def _repr_html_(self) -> str:
        table = self.scores[["method", "horizon", "scored", *_SHOWN]]
        return html_view(f"Backtest of {self._about()}", table, shown_reliability(self.reliability))

    def _about(self) -> str:
        origins = self.forecasts["reference_date"].nunique()
        return f"{self.forecasts['location'].iloc[0]}, {origins} origins"

    def plot(self, *, lang: str = "en") -> "Figure":
        """Each method's error by horizon."""
        return figure_of(self, "forecast.plot_backtest", lang=lang)

    def __str__(self) -> str:
        return f"{shown_scores(self.scores)}\n\n{shown_reliability(self.reliability)}"


def shown_scores(scores: pd.DataFrame) -> str:
    table = scores[["method", "horizon", "scored", *_SHOWN]]
    return table.to_string(index=False, float_format="{:.3f}".format)


def backtest(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    horizon: int = HORIZON,
    incomplete: int = 0,
    trend: bool = False,
    seed: int = 1,
    population: float | None = None,
) -> Backtest:
    """Forecast `horizon` periods ahead from every period with a count, knowing nothing after it.

    The origins begin at the date `start`, by default after two years; a series no longer than that
    is backtested from its first count. At each origin every method goes without the last
    `incomplete` periods, and those at the end of the series are not scored. `trend` adds each
    origin's probability of a rise to the forecasts.
    """
    options = ForecastOptions(assumptions or Assumptions(), horizon, incomplete, seed, trend)
    return logged(backtest_with(Forecaster(options), as_cases(cases, population), start))


def backtest_with(forecaster: Forecaster, cases: Cases, start: Day | None) -> Noted[Backtest]:
    """It leaves `forecaster` at the last origin, from where the present is a step or two away."""
    options = forecaster.options
    options.check(cases)
    population, unseen = specify(cases, options.assumptions).population, options.incomplete
    origins, reach = origins_of(cases, start, unseen), unseen + options.horizon
    final = without_last(cases, unseen)
    truth = outcomes(final, origins, options.horizon)
    if np.isnan(truth).all():
        raise InputError(
            f"{cases.region} has no count to score a forecast against. "
            "Give a longer series or an earlier start."
        )
    first = cases.dates[origins[0]]
    messages = [note("Backtested from {} origins, the first on {:%Y-%m-%d}.", len(origins), first)]
    rows: dict[str, list[Array]] = {name: [] for name in (OWN, RAW, *RULES)}
    p_rise = np.empty(len(origins))
    with progress("Backtesting", len(origins)) as advance:
        for done, forecast in enumerate(forecaster.past(cases, origins), 1):
            rows[OWN].append(quantiles_of(forecast.paths))
            rows[RAW].append(quantiles_of(forecast.raw_paths))
            p_rise[done - 1] = forecast.p_rise
            seen = without_last(forecast.cases, unseen)
            for name, rule in RULES.items():
                rows[name].append(np.minimum(rule(seen, reach)[unseen:], population))
            advance(done)
    quantiles = {name: np.array(row) for name, row in rows.items()}
    try:
        with progress("Running the published filter"):
            place = replace(cases, population=population)
            published = baselines.published(place, origins - unseen, options.seed, reach)
        quantiles[PUBLISHED] = published[:, unseen:]
    except InputError as error:  # scores on fewer origins would not compare
        messages.append(note("The published filter is left out. {}", error))
    tables = {name: origins_table(cases, origins, q) for name, q in quantiles.items()}
    own = with_trend(tables.pop(OWN), cases, origins, p_rise) if options.trend else tables.pop(OWN)
    rose = rose_after(final.counts, origins)
    return Backtest(own, tables, score_table(quantiles, truth), reliability(p_rise, rose)), messages


def without_last(cases: Cases, periods: int) -> Cases:
    """Unlike a slice, this keeps the reports that came in during those periods."""
    return replace(cases, delays=None)[: len(cases) - periods] if periods else cases


def outcomes(cases: Cases, origins: NDArray[np.intp], horizon: int = HORIZON) -> Array:
    """The final counts of the periods after each origin, NaN where there is none."""
    padded = np.append(cases.counts, np.full(origins[-1] + horizon, np.nan))
    return padded[origins[:, None] + np.arange(1, horizon + 1)]


def score_table(quantiles: Mapping[str, Array], truth: Array) -> pd.DataFrame:
    rows = [
        {
            "method": method,
            "horizon": horizon,
            **_mean_scores(q[known, horizon], truth[known, horizon]),
        }
        for method, q in quantiles.items()
        for horizon, known in enumerate(np.isfinite(truth).T)
        if known.any()
    ]
    table = pd.DataFrame(rows)
    flat = table["horizon"].map(table[table["method"] == "flat"].set_index("horizon")["wis"])
    table.insert(4, "relative_wis", table["wis"] / flat.where(flat > 0))
    return table


def _mean_scores(quantiles: Array, truth: Array) -> dict[str, float]:
    each = {
        "wis": scores.wis(quantiles, truth),
        "wis_log1p": scores.wis(np.log1p(quantiles), np.log1p(truth)),
        **scores.wis_parts(quantiles, truth)._asdict(),
        "mae": np.abs(scores.at_level(quantiles, 0.5) - truth),
        "coverage_50": scores.covered(quantiles, truth, 0.5),
        "coverage_90": scores.covered(quantiles, truth, 0.9),
        **{f"pit_{k + 1}": share for k, share in enumerate(scores.pit_shares(quantiles, truth).T)},
    }
    return {"scored": len(truth), **{name: float(np.mean(v)) for name, v in each.items()}}
