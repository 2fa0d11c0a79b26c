"""What is known of every region at one origin, as arrays with a row per region."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.export.hubverse import LEVELS, quantiles_of
from denguecast.forecasting.forecast import Forecast

YEARS_KEPT = 6
LEVEL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_LOW, _MEDIAN, _HIGH = LEVELS.searchsorted([0.1, 0.5, 0.9])
_MOST_SDS = 3.0


class Panel(NamedTuple):
    """`quantiles` are the regions' forecasts, as `unrounded_logs`, by lead and level.

    `counts` and the filter's standardised `innovations` have a column per period up to the origin.
    They are NaN where a count is missing or distrusted.
    """

    per_year: int
    populations: Array
    quantiles: Array
    p_rise: Array
    counts: Array
    innovations: Array

    @property
    def median(self) -> Array:
        return self.quantiles[..., _MEDIAN]

    @property
    def spread(self) -> Array:
        """The sd of each forecast, if it were normal."""
        width = self.quantiles[..., _HIGH] - self.quantiles[..., _LOW]
        return width / (2 * LEVEL_SCORES[_HIGH]) + 0.01

    @property
    def errors(self) -> Array:
        """The innovations, with none that is missing or wild."""
        return bounded(self.innovations)


def panel_of(forecast: Forecast, population: float) -> Panel:
    """One region's row. It is small, so a worker can send one for every origin of a backtest."""
    per_year = PERIODS_PER_YEAR[forecast.cases.frequency]
    kept, known = YEARS_KEPT * per_year, len(forecast.innovations)
    past = np.full((2, kept + len(forecast.cases)), np.nan, np.float32)
    past[:, kept : kept + known] = forecast.trusted[:known], forecast.innovations
    counts, innovations = np.where(np.isnan(past[0]), np.nan, past)[:, None, -kept:].copy()
    quantiles, p_rise = unrounded_logs(quantiles_of(forecast.paths)), np.array([forecast.p_rise])
    return Panel(per_year, np.array([population]), quantiles[None], p_rise, counts, innovations)


def joined(panels: Sequence[Panel]) -> Panel:
    """The rows of panels that have one origin."""
    per_year, *arrays = zip(*panels, strict=True)
    return Panel(per_year[0], *(np.concatenate(rows, dtype=float) for rows in arrays))


def unrounded_logs(quantiles: Array) -> Array:
    """log1p of quantiles, with equal whole numbers spread over all that rounds to them.

    Otherwise a village's forecast could move only in steps of a whole case.
    """
    edges = np.concatenate([[0], (LEVELS[1:] + LEVELS[:-1]) / 2, [1]])
    is_new = np.diff(quantiles, prepend=-np.inf, append=np.inf) > 0
    low = np.maximum.accumulate(np.where(is_new[..., :-1], edges[:-1], 0), axis=-1)
    high = np.minimum.accumulate(np.where(is_new[..., 1:], edges[1:], 1)[..., ::-1], axis=-1)
    along = ((edges[1:] + edges[:-1]) / 2 - low) / (high[..., ::-1] - low)
    return np.sort(np.log1p(quantiles + np.where(quantiles % 1, 0, along - 0.5)))


def at_scores(quantiles: Array, scores: Array) -> Array:
    """Each row's quantile function at that row of normal `scores`: linear, beyond the ends too."""
    left = np.clip(LEVEL_SCORES.searchsorted(scores) - 1, 0, len(LEVELS) - 2)
    slopes = np.diff(quantiles) / np.diff(LEVEL_SCORES)
    start, slope = (np.take_along_axis(a, left, axis=-1) for a in (quantiles, slopes))
    return start + slope * (scores - LEVEL_SCORES[left])


def bounded(scores: Array) -> Array:
    return np.clip(np.nan_to_num(scores), -_MOST_SDS, _MOST_SDS)
