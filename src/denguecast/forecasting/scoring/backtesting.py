"""Forecasts from every past origin, scored beside the baselines."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.dates import Day
from denguecast._util.errors import InputError
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import origins_table, quantiles_of
from denguecast.forecasting.forecast import origins_of, past_forecasts
from denguecast.forecasting.scoring import baselines, scores
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions, specify

logger = logging.getLogger(__name__)

OWN, RAW, PUBLISHED = "denguecast", "filter_alone", "published_filter"
RULES = {
    "seasonal_autoregression": baselines.seasonal_autoregression,
    "random_walk": baselines.random_walk,
    "flat": baselines.flat,
}
_SHOWN = ("wis", "relative_wis", "wis_log1p", "mae", "coverage_50", "coverage_90")


@dataclass(frozen=True, eq=False)
class Backtest:
    """`forecasts` holds the hubverse rows of every origin, and `baselines` those of each rival.

    `scores` has a row per `method` and `horizon`: the number `scored`, the mean `wis` on counts
    with its three parts, `relative_wis` to the flat baseline, `wis_log1p`, the median's `mae`, the
    coverage of two intervals, and the share of the PIT in each tenth, `pit_1` to `pit_10`.
    """

    forecasts: pd.DataFrame
    baselines: Mapping[str, pd.DataFrame]
    scores: pd.DataFrame

    def __str__(self) -> str:
        return shown_scores(self.scores)


def shown_scores(scores: pd.DataFrame) -> str:
    table = scores[["method", "horizon", "scored", *_SHOWN]]
    return table.to_string(index=False, float_format="{:.3f}".format)


def backtest(
    cases: Cases, assumptions: Assumptions | None = None, *, start: Day | None = None, seed: int = 1
) -> Backtest:
    """Forecast four periods ahead from every period with a count, knowing nothing after it.

    The origins begin at the date `start`, by default after two years; a series no longer than that
    is backtested from its first count.
    """
    population = specify(cases, assumptions).population
    origins = origins_of(cases, start)
    truth = outcomes(cases, origins)
    if np.isnan(truth).all():
        raise InputError(
            f"{cases.region} has no count to score a forecast against. "
            "Give a longer series or an earlier start."
        )
    logger.info(
        "Backtesting from %d origins, the first on %s.",
        len(origins),
        cases.dates[origins[0]].date(),
    )
    rows: dict[str, list[Array]] = {name: [] for name in (OWN, RAW, *RULES)}
    with progress("Backtesting", len(origins)) as advance:
        for done, forecast in enumerate(past_forecasts(cases, assumptions, start=start, seed=seed)):
            rows[OWN].append(quantiles_of(forecast.paths))
            rows[RAW].append(quantiles_of(forecast.raw_paths))
            for name, rule in RULES.items():
                rows[name].append(np.minimum(rule(forecast.cases), population))
            advance(done + 1)
    quantiles = {name: np.array(row) for name, row in rows.items()}
    quantiles |= _published(cases, population, origins, seed)
    tables = {name: origins_table(cases, origins, q) for name, q in quantiles.items()}
    return Backtest(tables.pop(OWN), tables, score_table(quantiles, truth))


def outcomes(cases: Cases, origins: NDArray[np.intp], horizon: int = HORIZON) -> Array:
    """The final counts of the periods after each origin, NaN where there is none."""
    padded = np.append(cases.counts, np.full(horizon, np.nan))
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


def _published(
    cases: Cases, population: float, origins: NDArray[np.intp], seed: int
) -> dict[str, Array]:
    """It is left out where it cannot run, since scores on fewer origins would not compare."""
    try:
        with progress("Running the published filter"):
            quantiles = baselines.published(replace(cases, population=population), origins, seed)
    except InputError as error:
        logger.info("The published filter is left out. %s", error)
        return {}
    return {PUBLISHED: quantiles}
