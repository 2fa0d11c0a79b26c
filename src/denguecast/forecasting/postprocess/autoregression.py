"""A seasonal autoregression on the place's own past, by weighted ridge regression."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.weeks import YEAR_DAYS
from denguecast.forecasting.postprocess.history import History, Origins

_LAGS = np.array([1, 2, 3, 4, 6, 8])
_PENALTY = 4.0


def expected_changes(history: History, origins: Origins, leads: int) -> Array:
    """In log1p of the count, by origin and lead. Each origin's fit knows nothing after it."""
    logs, design = history.logs, _predictors(history)
    # Row t is of the origin `leads` before t, whose outcomes are all known at t.
    then, size = np.maximum(np.arange(len(logs)) - leads, 0), len(design)
    outcomes = logs.take(then + np.arange(1, leads + 1)[:, None], mode="clip") - logs[then]
    rows = np.concatenate([design.take(then, axis=1), outcomes]).T
    # Small counts are noisier.
    precision = (then > 0) * history.reported / (0.3 + 6 * np.exp(-logs[then]))
    moments = _products_until(origins, rows[:, :size] * precision[:, None], rows)
    squares, products = moments[..., :size] + _PENALTY * np.eye(size), moments[..., size:]
    return (np.linalg.solve(squares, design.T[origins, :, None]).mT @ products)[:, 0]


def _predictors(history: History) -> Array:
    """A row each: a constant, the level, its latest changes and two harmonics of the year."""
    logs, periods = history.logs, np.arange(len(history.logs))
    angle = 2 * np.pi / YEAR_DAYS * history.days
    cos, sin, level = np.cos(angle), np.sin(angle), logs - logs.cumsum() / (periods + 1)
    changes = logs - logs.take(periods - _LAGS[:, None], mode="clip")
    return np.array([np.ones(len(logs)), level, *changes, cos, sin, cos**2 - sin**2, 2 * cos * sin])


def _products_until(origins: Origins, left: Array, right: Array) -> Array:
    """`left.T @ right` over the rows up to each of the `origins`, which are in order."""
    first, stop = origins[0], origins[-1] + 1
    products = np.einsum("ti,tj->tij", left[first:stop], right[first:stop], order="C")
    products[0] += left[:first].T @ right[:first]
    return products.cumsum(axis=0, out=products)[origins - first]
