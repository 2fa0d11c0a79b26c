"""The climatological forecast: quantiles of a place's counts at the same time of past years."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.data.weeks import YEAR_DAYS, day_numbers

_YEARS = 10
# The same time of year is the same month, or five weeks.
_NEAR_DAYS = 17.5


def climatology_quantiles(past: Cases, horizon: int, levels: Array) -> Array:
    """A row per period ahead. For a time of year not yet seen, any time of year stands in."""
    is_known = np.isfinite(past.counts)
    days, counts = day_numbers(past.dates)[is_known], past.counts[is_known]
    is_recent = days > days[-1] - _YEARS * YEAR_DAYS
    ages = day_numbers(past.next_dates(horizon))[:, None] - days[is_recent]
    years = np.rint(ages / YEAR_DAYS)
    is_alike = (years > 0) & (np.abs(ages - years * YEAR_DAYS) < _NEAR_DAYS)
    is_alike |= ~is_alike.any(axis=1, keepdims=True)
    ordered = np.sort(np.where(is_alike, counts[is_recent], np.inf))
    positions = levels * (is_alike.sum(axis=1, keepdims=True) - 1)
    lower, upper = (
        np.take_along_axis(ordered, whole(positions).astype(np.intp), axis=1)
        for whole in (np.floor, np.ceil)
    )
    return lower + positions % 1 * (upper - lower)
