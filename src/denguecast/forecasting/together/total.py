"""Sample paths of the regions' total, by a Gaussian copula from their past forecast errors.

The error so many periods after a past origin is about the sum of the filter's innovations since.
A path mixes those of all past origins with random weights, the same in every region and at every
lead. It is a smooth Schaake shuffle, at a cost linear in the number of regions.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.correction import to_counts
from denguecast.forecasting.postprocess.history import at
from denguecast.forecasting.together.panel import Panel, at_scores

# The errors are taken to have this correlation at first: a prior worth so many years of data.
_PRIOR_CORRELATION, _PRIOR_YEARS = 0.4, 1.0
_FURTHEST_SCORE = 3.3
# By the periods in a year. With months, taking the foreseen part out makes the total too narrow.
_FORESEEN_LAGS = {52: 4, 12: 0}


def total_paths(panel: Panel, draws: int, rng: np.random.Generator) -> Array:
    """A row of counts per lead and a column per path. A row does not depend on later ones."""
    errors = panel.errors[:, np.isfinite(panel.innovations).any(axis=0)]
    errors = errors - _foreseen(errors.mean(axis=0), _FORESEEN_LAGS[panel.per_year])
    (regions, origins), prior = errors.shape, _PRIOR_YEARS * panel.per_year
    mixing = rng.standard_normal((origins, draws))
    past, assumed, totals = np.zeros_like(errors), np.zeros((regions, draws)), []
    for lead, quantiles in enumerate(panel.quantiles.swapaxes(0, 1)):
        past += np.roll(errors, -lead, axis=1)
        assumed += _PRIOR_CORRELATION**0.5 * rng.standard_normal(draws)
        assumed += (1 - _PRIOR_CORRELATION) ** 0.5 * rng.standard_normal((regions, draws))
        variance = (past**2).sum(axis=1, keepdims=True) + prior * (lead + 1)
        scores = (past @ mixing + prior**0.5 * assumed) / np.sqrt(variance)
        logs = at_scores(quantiles, scores.clip(-_FURTHEST_SCORE, _FURTHEST_SCORE))
        totals.append(np.minimum(to_counts(logs, np.inf), panel.populations[:, None]).sum(axis=0))
    return np.array(totals)


def _foreseen(errors: Array, lags: int) -> Array:
    """The part of each that an autoregression on so many before it predicts.

    For some weeks the filter lags behind an epidemic in all regions at once. The post-processing
    makes up for that, so it is no error that their forecasts share.
    """
    earlier = at(errors, np.arange(len(errors)) - np.arange(1, lags + 1)[:, None])
    return np.linalg.solve(earlier @ earlier.T + np.eye(lags), earlier @ errors) @ earlier


def recent_totals(panel: Panel, periods: int) -> Array:
    """Of the last periods. A missing count lies between its region's last and its forecast."""
    logs = np.hstack([np.log1p(panel.counts), panel.median[:, :1]])
    recent = np.arange(logs.shape[1])[-periods - 1 : -1]
    filled = [
        np.interp(recent, np.flatnonzero(known), row[known])
        for row, known in zip(logs, np.isfinite(logs), strict=True)
    ]
    return np.expm1(np.maximum(filled, 0)).sum(axis=0)
