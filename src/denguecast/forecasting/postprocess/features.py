"""The predictors at an origin: the filter's forecast, its past errors, and the series.

Changes are measured in the filter's own uncertainty, so that a village can teach a country.
Arrays have a row per origin, and may have an axis of regions before it.
"""

from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.autoregression import expected_changes
from denguecast.forecasting.postprocess.filter_forecast import FilterForecast
from denguecast.forecasting.postprocess.history import History, Origins, at, shifted
from denguecast.forecasting.postprocess.past_years import past_years
from denguecast.statespace.projection import HORIZON

_MEMORIES = {52: np.array([3, 10, 40, 200]), 12: np.array([2, 5, 14, 60])}
_LAGS = np.arange(8)
_MOST_YEARS = 6
_LARGEST = 7.0
_BURDEN_YEARS = np.array([0.25, 0.5, 1, 3, 10])


class Features(NamedTuple):
    """The networks' `inputs`, and the log1p counts that the place's own regression expects.

    `years` is how many it has reported, and `record` is log1p of its highest count.
    """

    inputs: Array
    regressed: Array
    years: Array
    record: Array


def features_of(history: History, origins: Origins, filtered: FilterForecast) -> Features:
    """A row per origin, from nothing after it. Extremes are squashed."""
    logs, scale, now = filtered.logs, filtered.scale, origins[:, None]
    level, unit = logs[..., :1], scale[..., 1:2]
    regressed = at(history.logs, now) + expected_changes(history, origins, HORIZON)
    year = at(history.logs, now - np.arange(history.per_year))
    record = at(np.maximum.accumulate(history.logs, axis=-1), now)
    columns = [
        level,
        np.exp(-level),
        np.log(unit),
        np.log(scale[..., 0:4:3] / unit),
        np.log(filtered.noise[..., :1] / unit),
        np.log(np.minimum(now + 1, _MOST_YEARS * history.per_year) / history.per_year),
        (logs.take([1, 3, 7], axis=-1) - level) / unit,
        logs[..., 3:4] - level,
        (at(history.logs, now - _LAGS) - level) / unit,
        at(history.errors / history.sds, now - _LAGS[:3]),
        at(~history.reported, now - _LAGS[1:4]),
        at(history.logs, now - _LAGS[:2]) < 0.3,
        level - year.max(axis=-1, keepdims=True),
        level - year.min(axis=-1, keepdims=True),
        level - record,
        *_averages(history, origins, level, unit),
        *past_years(history, origins, level, unit),
        *_burden(history, origins, level),
    ]
    years = at(history.reported.cumsum(axis=-1), now) / history.per_year
    return Features(_squashed(_side_by_side(columns)), regressed, years, record)


def _side_by_side(columns: list[Array]) -> Array:
    """Those that follow from the calendar alone have no axis of regions, and get the first's."""
    rows = columns[0].shape[:-1]
    whole = [c if c.shape[:-1] == rows else np.tile(c, (*rows[:-1], 1, 1)) for c in columns]
    return np.concatenate(whole, axis=-1)


def _squashed(values: Array) -> Array:
    """Nearly unchanged within a few units of zero, and never beyond `_LARGEST`."""
    return values / np.sqrt(1 + (values / _LARGEST) ** 2)


def _burden(history: History, origins: Origins, level: Array) -> list[Array]:
    """The mean count of the last months and years against the usual one: a sign of immunity."""
    counts = np.expm1(np.maximum(history.logs, 0))
    totals, ends = np.cumulative_sum(counts, axis=-1, include_initial=True), origins[:, None] + 1
    starts = np.maximum(ends - (history.per_year * _BURDEN_YEARS).astype(np.intp), 0)
    means = np.log1p((at(totals, ends) - at(totals, starts)) / (ends - starts))
    return [level - means.take([0, 1, -1], axis=-1), means[..., 1:-1] - means[..., -1:]]


def _averages(history: History, origins: Origins, level: Array, unit: Array) -> list[Array]:
    """Over memories from weeks to years: the level, the volatility and the filter's errors."""
    misses = (history.errors / history.sds).clip(-4, 4)
    steps = np.abs(history.logs - shifted(history.logs, _LAGS[1:2])[..., 0, :])
    series = np.stack([history.reported, history.logs, steps, misses, np.abs(misses)], axis=-2)
    sums = history.fading_sums(series, origins, _MEMORIES[history.per_year])
    total, logs, step, bias, size = np.unstack(sums, axis=-3)
    return [
        level - logs / total,
        np.log((step / unit + 0.5) / (total + 1)),
        bias / (total + 2),
        np.log((size + 1.6) / (total + 2)),
    ]
