"""A place's past, as the post-processing reads it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.weeks import day_numbers
from denguecast.inference.filter.innovations import Innovations

type Origins = NDArray[np.intp]


class History(NamedTuple):
    """A value per period, each of which depends on nothing later.

    `logs` is log1p of the count, or of the filter's prediction where none is `reported`. `errors`
    are the filter's one-step misses on that scale, and `sds` what it expected of them.
    """

    per_year: int
    days: Array
    reported: NDArray[np.bool_]
    logs: Array
    errors: Array
    sds: Array

    def lagged(self, values: np.ndarray, origins: Origins, lags: Sequence[int] | Origins) -> Array:
        """A column per lag. Before the series began, its first value stands in."""
        return values[np.maximum(origins[:, None] - np.asarray(lags), 0)]

    def fading(self, origins: Origins, memory: float) -> Array:
        """A row of weights per origin, which fall by e every `memory` periods back from it."""
        ages = np.arange(len(self.days))
        by_age = np.append(np.exp(-ages / memory), 0.0)
        return by_age[np.maximum(origins[:, None] - ages, -1)] * self.reported


def history_of(cases: Cases, innovations: Innovations) -> History:
    """As far as the innovations reach."""
    predicted, errors, sds = (innovations[name] for name in ("predicted", "value", "sd"))
    reported, errors = np.isfinite(errors), np.nan_to_num(errors)
    days = day_numbers(cases.dates)[: len(errors)]
    logs = np.log1p(predicted) + errors
    return History(PERIODS_PER_YEAR[cases.frequency], days, reported, logs, errors, sds)


def change(values: Array, lag: int) -> Array:
    return values - delayed(values, lag)


def delayed(values: Array, lag: int) -> Array:
    return values[np.maximum(np.arange(len(values)) - lag, 0)]
