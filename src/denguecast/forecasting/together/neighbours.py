"""How far each region has strayed from its neighbours, by kriging with their past covariance.

A region's neighbours are those that have moved with it, wherever they lie. Each region is
predicted from all the rest in closed form, and the covariance has no more factors than the past
has periods, so the cost is linear in the number of regions.
"""

from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.together.panel import Panel, bounded

# Until the past says otherwise all regions move alike: a prior worth this many years of data.
_PRIOR_YEARS = 0.5
# The variance that is a region's own, over the root of their number.
_NUGGET = 0.15
_MEMORIES = {52: (1.5, 4, 12, 40), 12: (0.5, 1.5, 4, 12)}
_FORECAST_LEADS = [3, 1, 0]


class Kriged(NamedTuple):
    """Each region's `values` as the others predict them, and the `share` of variance explained."""

    values: Array
    share: Array


def kriged(factors: Array, nugget: float, values: Array) -> Kriged:
    """Under the covariance `factors @ factors.T` plus `nugget` on the diagonal."""
    regions, rank = factors.shape
    if regions <= rank:
        precision = np.linalg.inv(factors @ factors.T + nugget * np.eye(regions))
        weighted, diagonal = precision @ values, precision.diagonal()[:, None]
    else:  # the same by Woodbury's identity
        loadings = factors @ np.linalg.inv(factors.T @ factors + nugget * np.eye(rank))
        weighted = (values - loadings @ (factors.T @ values)) / nugget
        diagonal = (1 - (loadings * factors).sum(axis=1, keepdims=True)) / nugget
    variance = (factors**2).sum(axis=1, keepdims=True)
    return Kriged(values - weighted / diagonal, (variance + nugget - 1 / diagonal) / variance)


def signals(panel: Panel) -> Array:
    """A row per region: how the others have moved and are forecast to, less its own course.

    The neighbours are those whose growth has followed its own; the errors of all count too. A
    region with none gets zeros. Changes are in sds of the region's own forecast.
    """
    first = np.isfinite(panel.counts).any(axis=0).argmax()
    logs, unit = np.log1p(panel.counts[:, first:]), panel.spread[:, 1:2]
    reported, fading = np.isfinite(logs), _fading(logs.shape[1], panel.per_year)
    usual = np.nansum(logs, 1, keepdims=True) / np.maximum(reported.sum(1, keepdims=True), 1)
    month_before = logs[:, np.maximum(np.arange(logs.shape[1]) - panel.per_year // 12, 0)]
    # The course of the level, from the forecast's fourth period back to the past year's mean.
    behind = np.nan_to_num(logs - usual) @ fading / (reported @ fading + 0.01)
    course = np.hstack([panel.median[:, _FORECAST_LEADS] - usual, behind])
    moves, errors = -np.diff(course), panel.errors[:, first:] @ fading

    by_growth = _by_past(logs - month_before, moves, errors, panel.per_year)
    alike = _alike(errors, 1 / (unit**2 + 0.1))
    return np.arcsinh(np.hstack([by_growth[0] / unit, by_growth[1], alike]))


def _by_past(past: Array, changes: Array, errors: Array, per_year: int) -> list[Array]:
    """`changes` and `errors` by kriging with the correlation of `past`, less their own values."""
    (regions, periods), prior = past.shape, _PRIOR_YEARS * per_year
    known = np.isfinite(past).sum(axis=1, keepdims=True)
    sd = np.sqrt((np.nansum(past**2, axis=1, keepdims=True) + 1) / (known + 4))
    factors = np.hstack([bounded(past / sd), np.full_like(sd, prior**0.5)])
    factors /= np.sqrt(periods + prior)
    theirs, share = kriged(factors, _NUGGET * regions**0.5, np.hstack([changes / sd, errors]))
    their_changes, their_errors = np.hsplit(theirs, [changes.shape[1]])
    return [sd * their_changes - share * changes, their_errors - share * errors]


def _alike(errors: Array, precisions: Array) -> Array:
    """The mean `errors` of all the others less its own, drawn to zero where they are few."""

    def mean(values: Array) -> Array:
        weighted = precisions * values
        return (weighted.sum(axis=0) - weighted) / (precisions.sum() - precisions + 10)

    return mean(errors) - mean(np.ones_like(precisions)) * errors


def _fading(periods: int, per_year: int) -> Array:
    """Weights of the periods: a column for the last alone, then for ever longer means."""
    ages = np.arange(periods)[::-1, None]
    weights = np.hstack([ages == 0, np.exp(-ages / np.array(_MEMORIES[per_year]))])
    return weights / weights.sum(axis=0)
