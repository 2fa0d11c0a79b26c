"""A place's past, as the post-processing reads it. Any axes before the periods are of regions."""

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

    `calendar` holds the `days` as bytes, so that regions on the same dates have equal ones. `logs`
    is log1p of the count, or of the filter's prediction where none is `reported`. `errors` are the
    filter's one-step misses on that scale, and `sds` what it expected of them.
    """

    per_year: int
    calendar: bytes
    reported: NDArray[np.bool_]
    logs: Array
    errors: Array
    sds: Array

    @property
    def days(self) -> Array:
        return np.frombuffer(self.calendar)

    def fading_sums(self, series: Array, origins: Origins, memories: Array) -> Array:
        """Of each row's reported periods, with weights that fall by e every so many periods back.

        It is indexed by row, origin and memory. The `origins` are in order.
        """
        first, series = origins[0], series * self.reported[..., None, :]
        sums = series[..., first : origins[-1] + 1, None].repeat(len(memories), axis=-1)
        sums[..., 0, :] = series[..., : first + 1] @ np.exp(
            np.arange(-first, 1)[:, None] / memories
        )
        # A prefix scan: each round doubles the number of periods that a sum holds.
        for step in 2 ** np.arange((sums.shape[-2] - 1).bit_length()):
            sums[..., step:, :] += np.exp(-step / memories) * sums[..., :-step, :]
        return sums.take(origins - first, axis=-2)


def history_of(cases: Cases, innovations: Innovations) -> History:
    """As far as the innovations reach."""
    predicted, errors, sds = (innovations[name] for name in ("predicted", "value", "sd"))
    reported, calendar = np.isfinite(errors), day_numbers(cases.dates)[: len(errors)].tobytes()
    errors = np.where(reported, errors, 0)
    logs = np.log1p(predicted) + errors
    return History(PERIODS_PER_YEAR[cases.frequency], calendar, reported, logs, errors, sds)


def at(values: np.ndarray, periods: Origins) -> Array:
    """Outside the series, its first or last value stands in."""
    return values.take(periods, axis=-1, mode="clip")


def shifted(values: np.ndarray, lags: Origins) -> Array:
    """`at` every period less each lag, a row per lag. Slices are many times faster to copy."""
    periods, reach = values.shape[-1], np.abs(lags).max()
    padded = at(values, np.arange(-reach, periods + reach))
    return np.stack([padded[..., reach - lag :][..., :periods] for lag in lags], axis=-2)
