"""What the other regions foretell of each one's next errors: a Bayesian vector autoregression.

A region's coming innovations are regressed on the recent ones of all regions, beyond what its own
foretell (Granger 1969). So its leaders are those that it has followed, wherever they lie. The
ridge regression is solved over periods and not over regions, at a cost linear in their number.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.together.panel import Panel
from denguecast.statespace.projection import HORIZON

# Beside the last innovation, the predictors are means that fade by e in so many months.
_MEMORIES = (0.5, 2.0)
# The candidates for the variance that the others explain, over the variance that they do not.
_SIGNAL_TO_NOISE = np.array([0, 0.01, 0.03, 0.1, 0.3, 1, 3])
# A region is taken to be as predictable as the rest: their mean evidence weighs so many times.
_POOLING = 3.0
_FEWEST_PERIODS = 12
# The post-processing has foreseen the rest of what the others foretell.
_NEWS = 0.8


def led_moves(panel: Panel) -> Array:
    """In sds of each region's forecast, by lead. Its error is about the sum of the innovations."""
    return _NEWS * _foretold(panel).cumsum(axis=1) / np.sqrt(np.arange(1, HORIZON + 1))


def _foretold(panel: Panel) -> Array:
    """The innovations to expect, in their sds, with a row per region and a column per lead."""
    errors = panel.errors[:, np.isfinite(panel.innovations).any(axis=0).argmax() :]
    regions, known = len(errors), errors.shape[1] - HORIZON
    if known < _FEWEST_PERIODS:
        return np.zeros((regions, HORIZON))
    predictors = _predictors(errors, panel.per_year)
    news = _beyond_own_past(errors[:, 1:], predictors[:, :-1])
    outcomes = np.lib.stride_tricks.sliding_window_view(news, HORIZON, axis=1)
    by_period = predictors.swapaxes(0, 1).reshape(errors.shape[1], -1)
    return averaged_ridge(by_period[:known], outcomes, by_period[-1])


def averaged_ridge(design: Array, outcomes: Array, new: Array) -> Array:
    """The prediction at the row `new`, averaged over penalties by their marginal likelihood.

    `design` has a row per period, and `outcomes` is indexed by region, period and lead.
    """
    variances, axes = np.linalg.eigh(design @ design.T / design.shape[1])
    rotated, likeness = axes.T @ outcomes, design @ new / design.shape[1] @ axes
    ratios = _SIGNAL_TO_NOISE[:, None]
    precisions = 1 / (1 + ratios * variances)
    predictions = (ratios * likeness * precisions) @ rotated
    misfit = len(design) * np.log(precisions @ rotated**2 + 1e-9)
    evidence = (np.log(precisions).sum(axis=1, keepdims=True) - misfit) / 2
    evidence += _POOLING * evidence.mean(axis=0)
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return (weights * predictions).sum(axis=1) / weights.sum(axis=1)


def _predictors(errors: Array, per_year: int) -> Array:
    """Standardised, and indexed by region, period and memory."""
    periods = np.arange(errors.shape[1])
    months = (periods - periods[:, None]) * 12 / per_year
    fading = [np.triu(np.exp(-np.abs(months) / memory)) for memory in _MEMORIES]
    means = np.stack([errors, *(errors @ w / w[:, -1].sum() for w in fading)], axis=-1)
    # A region with hardly a count must not have its noise blown up.
    return (means - means.mean(axis=1, keepdims=True)) / (means.std(axis=1, keepdims=True) + 0.05)


def _beyond_own_past(errors: Array, own: Array) -> Array:
    """The residuals of each region's regression on its `own` predictors a period before.

    Its forecast has used those already, and errors that persist would seem to follow any others.
    """
    centred = (errors - errors.mean(axis=1, keepdims=True))[..., None]
    slopes = np.linalg.solve(own.mT @ own + np.eye(own.shape[2]), own.mT @ centred)
    return (centred - own @ slopes)[..., 0]
