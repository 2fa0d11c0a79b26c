"""What the long-range regression knows of a place at an origin, and of each period ahead."""

from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.long_range.history import (
    WEEKS,
    YEARS,
    History,
    Origins,
    average,
    by_week,
    by_year,
    fading,
    history_at,
    moving_average,
    smoothed,
    weeks_ahead,
)

# Spans of weeks before the origin. The long ones give the size of past seasons, and so immunity.
_SPANS = np.array([0, 1, 3, 6, 10, 16, 26, 39, 52, 78, 104, 156, 208, 260])
# Further ahead than this, only the time of year still matters.
_FURTHEST_WEEKS = 2.2 * WEEKS
# The range of yearly cases per person that was learned from.
_LOG_INCIDENCES = (-11, -3)


class Features(NamedTuple):
    """Indexed by origin and lead, then by feature.

    The regression adds multiples of the `signals`, all on the log1p scale, to the place's `usual`
    level. The multiples depend on the signals and on their `context`.
    """

    usual: Array
    signals: Array
    context: Array

    @property
    def inputs(self) -> Array:
        """The network's, a row per origin and lead. Extremes are squashed."""
        inputs = np.concatenate([np.arcsinh(self.signals), self.context], axis=-1)
        return inputs.reshape(self.usual.size, -1)


def features_at(cases: Cases, origins: Origins, leads: Origins) -> Features:
    """`leads` has a row per origin and counts periods from 1. `cases` need a population."""
    history = history_at(cases, origins)
    usual = average(history.adjusted, history.known * fading(6))[:, None]
    weeks = weeks_ahead(cases.frequency, leads)
    week_of_year = np.rint(-weeks).astype(np.intp) % WEEKS

    def ahead(now: list[Array], by_week_of_year: list[Array]) -> list[Array]:
        columns, rows = np.column_stack(now).T[..., None], np.arange(len(origins))[:, None]
        return [
            *np.broadcast_to(columns, (len(columns), *leads.shape)),
            *(values[rows, week_of_year] for values in by_week_of_year),
        ]

    season = history.season
    climate = _climatology(history, usual)
    signals = ahead(
        [_anomalies(history, usual), season[:, 0], *_sizes(history)], [season, *climate]
    )
    context = ahead(
        [*_place(cases, origins, usual), *_variability(history, usual)], _time_of_year(history)
    )
    reach = np.minimum(weeks, _FURTHEST_WEEKS) / WEEKS
    context += [reach, np.log(reach), np.exp(-4 * reach)]
    return Features(
        np.broadcast_to(usual, leads.shape), np.stack(signals, axis=-1), np.stack(context, axis=-1)
    )


def _anomalies(history: History, usual: Array) -> Array:
    """The mean over each span, or where it has no count, the one before it."""
    anomalies = (history.adjusted - usual) * history.known
    sums, weights = (np.add.reduceat(v, _SPANS, axis=1) for v in (anomalies, history.known))
    means = sums / np.maximum(weights, 1)
    for span in np.flatnonzero(_SPANS <= WEEKS)[1:]:
        means[:, span] = np.where(weights[:, span], means[:, span], means[:, span - 1])
    return means


def _sizes(history: History) -> list[Array]:
    """The last years' cases against those of all years, and the trend of the level over them."""
    counts, known = np.expm1(history.logs), history.known
    sizes = np.log1p(average(by_year(counts), by_year(known), axis=2)[:, :3])
    sizes -= np.log1p(average(counts, known))[:, None]
    years = np.arange(YEARS * WEEKS) / WEEKS
    earlier = years - average(years, known)[:, None]
    # Four years of it, shrunk where there are few.
    trend = -4 * average(history.adjusted * earlier, known) / (average(earlier**2, known) + 2)
    return [sizes * by_year(known)[:, :3].mean(axis=2), trend]


def _climatology(history: History, usual: Array) -> list[Array]:
    """Other views of each week of the year: its mean count, its range, and its last two years."""
    logs, known = history.logs, history.known
    expected = usual + history.season
    anomalies = by_year(moving_average(history.adjusted - usual, known, 2) * known)
    seen = smoothed(by_year(known).max(axis=1))
    mean_count = np.log1p(by_week(np.expm1(logs), known * fading(8)))
    yearly = moving_average(np.expm1(logs), known, WEEKS // 2)
    share = by_week(
        (np.expm1(logs) + 1) / (yearly + 1) - 1, known * np.minimum(history.level, 3), 0.3
    )
    return [
        seen * (mean_count - expected),
        np.log(np.maximum(1 + share, 0.01)),
        smoothed(anomalies.max(axis=1)),
        smoothed(anomalies.min(axis=1)),
        smoothed(anomalies[:, 0]),
        smoothed(anomalies[:, 1]),
    ]


def _time_of_year(history: History) -> list[Array]:
    """Where each week lies in the season, and whether the season's low point comes before it."""
    season = history.season
    slope = np.roll(season, 4, axis=1) - np.roll(season, -4, axis=1)
    lowest_before = np.minimum.accumulate(np.roll(season, -1, axis=1)[:, ::-1], axis=1)[:, ::-1]
    return [
        slope,
        np.broadcast_to(slope[:, :1], season.shape),
        np.roll(lowest_before, 1, axis=1) - season[:, :1],
        np.log1p(smoothed(by_year(history.known).sum(axis=1))),
    ]


def _variability(history: History, usual: Array) -> list[Array]:
    """The sd of the season, of whole years, and of what is left; how far the record lies above."""
    weights = history.known * fading(6)
    within = history.adjusted - history.level
    sds = [
        history.season.std(axis=1),
        np.sqrt(average((history.level - usual) ** 2, weights)),
        np.sqrt(average(within**2, weights)),
        np.sqrt(average(within**2, history.known * fading(1))),
    ]
    return [
        *(np.log(sd + 0.1) for sd in sds),
        history.logs.max(axis=1) - usual[:, 0],
        np.log(history.known.sum(axis=1) / WEEKS + 0.1),
    ]


def _place(cases: Cases, origins: Origins, usual: Array) -> list[Array]:
    """Where few have been ill, there is more room for an epidemic."""
    incidence = usual + np.log(PERIODS_PER_YEAR[cases.frequency] / (cases.population or np.nan))
    return [
        np.minimum(usual, 7),
        np.exp(-np.maximum(usual, 0)),
        np.log(noise_at(cases, origins) + 0.05),
        np.full(len(origins), cases.frequency == "monthly"),
        np.clip(incidence, *_LOG_INCIDENCES),
    ]


def noise_at(cases: Cases, origins: Origins) -> Array:
    """The sd of log counts around a smooth course, beyond Poisson's, from second differences."""
    counts = cases.counts[: origins.max() + 1]
    logs, poisson = np.log1p(counts), counts / (counts + 1) ** 2
    squares = np.minimum(np.diff(logs, 2, prepend=[np.nan] * 2) ** 2 / 6, 0.5)
    chance = np.convolve(poisson, [1 / 6, 4 / 6, 1 / 6])[: len(counts)]
    # Large counts show the noise best, and it is at the peak that it matters.
    weights = np.nan_to_num(np.convolve(np.sqrt(counts), [1 / 3] * 3)[: len(counts)] + 0 * squares)
    excess = np.cumsum(weights * np.nan_to_num(squares - chance)) + 10 * 0.15**2
    return np.sqrt(np.maximum(excess / (np.cumsum(weights) + 10), 0.03**2))[origins]
