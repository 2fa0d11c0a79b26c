"""A place's past, as the post-processing reads it."""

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

    def lagged(self, values: np.ndarray, origins: Origins, lags: Origins) -> Array:
        """A column per lag. Before the series began, its first value stands in."""
        return values.take(origins[:, None] - lags, mode="clip")

    def fading_sums(self, values: Array, origins: Origins, memories: Array) -> Array:
        """Of the reported rows, with weights that fall by e every so many periods back.

        It is indexed by origin, memory and column. The `origins` are in order.
        """
        first, values = origins[0], values * self.reported[:, None]
        sums = values[first : origins[-1] + 1, None].repeat(len(memories), axis=1)
        sums[0] = np.exp(np.arange(-first, 1) / memories[:, None]) @ values[: first + 1]
        # A prefix scan: each round doubles the number of periods that a sum holds.
        for step in 2 ** np.arange((len(sums) - 1).bit_length()):
            sums[step:] += np.exp(-step / memories[:, None]) * sums[:-step]
        return sums[origins - first]


def history_of(cases: Cases, innovations: Innovations) -> History:
    """As far as the innovations reach."""
    predicted, errors, sds = (innovations[name] for name in ("predicted", "value", "sd"))
    reported, days = np.isfinite(errors), day_numbers(cases.dates)[: len(errors)]
    errors = np.where(reported, errors, 0)
    logs = np.log1p(predicted) + errors
    return History(PERIODS_PER_YEAR[cases.frequency], days, reported, logs, errors, sds)


def change(values: Array, lag: int) -> Array:
    return values - delayed(values, lag)


def delayed(values: Array, lag: int) -> Array:
    """Before the series began, its first value stands in."""
    return values.take(np.arange(-lag, len(values) - lag), axis=0, mode="clip")
