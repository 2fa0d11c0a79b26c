"""The predictors at an origin: the filter's forecast, its past errors, and the series.

Changes are measured in the filter's own uncertainty, so that a village can teach a country.
"""

from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.autoregression import expected_changes
from denguecast.forecasting.postprocess.filter_forecast import FilterForecast
from denguecast.forecasting.postprocess.history import History, Origins, change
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
    logs, scale = filtered.logs, filtered.scale
    level, unit = logs[:, :1], scale[:, 1:2]
    regressed = history.logs[origins, None] + expected_changes(history, origins, HORIZON)
    year = history.lagged(history.logs, origins, np.arange(history.per_year))
    record = np.maximum.accumulate(history.logs)[origins, None]
    columns = [
        level,
        np.exp(-level),
        np.log(np.hstack([unit, scale[:, [0, 3]] / unit, filtered.noise[:, :1] / unit])),
        np.log(np.minimum(origins[:, None] + 1, _MOST_YEARS * history.per_year) / history.per_year),
        (logs[:, [1, 3, 7]] - level) / unit,
        logs[:, 3:4] - level,
        (history.lagged(history.logs, origins, _LAGS) - level) / unit,
        history.lagged(history.errors / history.sds, origins, _LAGS[:3]),
        history.lagged(~history.reported, origins, _LAGS[1:4]),
        history.lagged(history.logs < 0.3, origins, _LAGS[:2]),
        level - year.max(axis=1, keepdims=True),
        level - year.min(axis=1, keepdims=True),
        level - record,
        *_averages(history, origins, level, unit),
        *past_years(history, origins, level, unit),
        *_burden(history, origins, level),
    ]
    years = np.cumsum(history.reported)[origins, None] / history.per_year
    return Features(_squashed(np.concatenate(columns, axis=1)), regressed, years, record)


def _squashed(values: Array) -> Array:
    """Nearly unchanged within a few units of zero, and never beyond `_LARGEST`."""
    return values / np.sqrt(1 + (values / _LARGEST) ** 2)


def _burden(history: History, origins: Origins, level: Array) -> list[Array]:
    """The mean count of the last months and years against the usual one: a sign of immunity."""
    totals = np.append(0, np.expm1(np.maximum(history.logs, 0)).cumsum())
    ends = origins[:, None] + 1
    starts = np.maximum(ends - (history.per_year * _BURDEN_YEARS).astype(np.intp), 0)
    means = np.log1p((totals[ends] - totals[starts]) / (ends - starts))
    return [level - means[:, [0, 1, -1]], means[:, 1:-1] - means[:, -1:]]


def _averages(history: History, origins: Origins, level: Array, unit: Array) -> list[Array]:
    """Over memories from weeks to years: the level, the volatility and the filter's errors."""
    misses, steps = (history.errors / history.sds).clip(-4, 4), np.abs(change(history.logs, 1))
    series = np.array([np.ones(len(steps)), history.logs, steps, misses, np.abs(misses)]).T
    sums = history.fading_sums(series, origins, _MEMORIES[history.per_year])
    total, logs, step, bias, size = sums.transpose(2, 0, 1)
    return [
        level - logs / total,
        np.log((step / unit + 0.5) / (total + 1)),
        bias / (total + 2),
        np.log((size + 1.6) / (total + 2)),
    ]
