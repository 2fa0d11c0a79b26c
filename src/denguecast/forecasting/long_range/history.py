"""A place's last twelve years on a common calendar, split into level, season and anomaly.

It is the classical additive decomposition of log counts by moving averages, with gaps left out of
every average. Weekly and monthly series share one grid, so that each can teach the other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.data.weeks import YEAR_DAYS, day_numbers

YEARS, WEEKS = 12, 52
_WEEK_DAYS = YEAR_DAYS / WEEKS
_TINY = 1e-6

type Origins = NDArray[np.intp]


class History(NamedTuple):
    """Arrays with a row per origin and a column per week before it, the newest first.

    `logs` is log1p of the counts where they are `known` (1), and 0 elsewhere. `level` is their
    moving average over a year, and `season` what each of the 52 weeks usually adds to that.
    """

    logs: Array
    known: Array
    level: Array
    season: Array

    @property
    def adjusted(self) -> Array:
        """The seasonally adjusted logs."""
        return self.logs - np.tile(self.season, YEARS)


def history_at(cases: Cases, origins: Origins) -> History:
    """A row holds nothing from after its origin, which is a period with a count."""
    days = day_numbers(cases.dates)
    grid = days[origins, None] - _WEEK_DAYS * np.arange(YEARS * WEEKS)
    reported = np.isfinite(cases.counts)
    share = np.interp(grid, days, reported, left=0)
    known = (share > 0.5).astype(float)
    sums = np.interp(grid, days, np.log1p(np.where(reported, cases.counts, 0)))
    logs = known * sums / np.maximum(share, 0.5)
    level = moving_average(logs, known, WEEKS // 2)
    # A year without cases says nothing of the season, and an old one less than a recent one.
    weights = known * np.minimum(level, 3) * fading(8)
    return History(logs, known, level, by_week(logs - level, weights, prior=0.3))


def weeks_ahead(frequency: str, leads: Origins) -> Array:
    """Periods as steps of the grid."""
    return leads.astype(float) * (7 / _WEEK_DAYS if frequency == "weekly" else WEEKS / 12)


def fading(years: float) -> Array:
    """Weights that fall by e every so many `years` back."""
    return np.exp(-np.arange(YEARS * WEEKS) / (years * WEEKS))


def average(values: Array, weights: Array, axis: int = 1) -> Array:
    """0 where there is no weight."""
    return (values * weights).sum(axis) / (weights.sum(axis) + _TINY)


def moving_average(values: Array, weights: Array, reach: int) -> Array:
    """Centred, but for the newest weeks, which share the first whole window."""
    first = np.maximum(np.arange(values.shape[1]) - reach, 0)
    stop = np.minimum(first + 2 * reach + 1, values.shape[1])
    sums = np.cumulative_sum([values * weights, weights], axis=2, include_initial=True)
    total, weight = sums[..., stop] - sums[..., first]
    return total / (weight + _TINY)


def by_year(values: Array) -> Array:
    """Indexed by origin, year and week of the year, both counted back from the origin."""
    return values.reshape(len(values), YEARS, WEEKS)


def by_week(values: Array, weights: Array, prior: float = _TINY) -> Array:
    """The smoothed mean over the years, with a weight of `prior` on zero."""
    total, weight = (smoothed(by_year(v).sum(axis=1)) for v in (values * weights, weights))
    return total / (weight + prior)


def smoothed(weeks: Array) -> Array:
    """Around the year, by a Gaussian kernel with an sd of two weeks."""
    return weeks @ _KERNEL


_APART = (np.subtract.outer(np.arange(WEEKS), np.arange(WEEKS)) + WEEKS // 2) % WEEKS - WEEKS // 2
_KERNEL = np.exp(-((_APART / 2) ** 2) / 2) / np.sqrt(8 * np.pi)
