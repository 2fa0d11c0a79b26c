"""A seasonal autoregression on the place's own past, by weighted ridge regression."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.weeks import YEAR_DAYS
from denguecast.forecasting.postprocess.history import History, Origins, shifted

_LAGS = np.array([1, 2, 3, 4, 6, 8])
_PENALTY = 4.0


def expected_changes(history: History, origins: Origins, leads: int) -> Array:
    """In log1p of the count, by origin and lead. Each origin's fit knows nothing after it."""
    logs, predictors = history.logs[..., None, :], _predictors(history)
    outcomes = shifted(history.logs, -np.arange(1, leads + 1)) - logs
    # A period counts once all its outcomes are known, and small counts are noisier.
    precision = shifted(history.reported, np.array([-leads])) / (0.3 + 6 * np.exp(-logs))
    precision[..., 0] = 0
    weighted, ends = predictors * precision, np.maximum(origins - leads, 0)
    squares = _products_until(ends, weighted, predictors) + _PENALTY * np.eye(weighted.shape[-2])
    now = predictors.take(origins, axis=-1).mT[..., None]
    return (np.linalg.solve(squares, now).mT @ _products_until(ends, weighted, outcomes))[..., 0, :]


def _predictors(history: History) -> Array:
    """A row each: the level, its latest changes, a constant and two harmonics of the year."""
    logs, angle = history.logs[..., None, :], 2 * np.pi / YEAR_DAYS * history.days
    level = logs - logs.cumsum(axis=-1) / np.arange(1, len(angle) + 1)
    cos, sin = np.cos(angle), np.sin(angle)
    season = np.array([np.ones(len(angle)), cos, sin, cos**2 - sin**2, 2 * cos * sin])
    season = np.broadcast_to(season, (*logs.shape[:-2], *season.shape))
    return np.concatenate([level, logs - shifted(history.logs, _LAGS), season], axis=-2)


def _products_until(ends: Origins, left: Array, right: Array) -> Array:
    """`left @ right.T` over the periods up to each of the `ends`, which are in order."""
    first, stop = ends[0] + 1, ends[-1] + 1
    earliest = left[..., :first] @ right[..., :first].mT
    later = np.einsum("...it,...jt->...tij", left[..., first:stop], right[..., first:stop])
    products = np.concatenate([earliest[..., None, :, :], later], axis=-3)
    return products.cumsum(axis=-3).take(ends - ends[0], axis=-3)
