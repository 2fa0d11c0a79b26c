"""Quantile regression pooled over places, with varying coefficients (Hastie and Tibshirani 1993).

The median is linear in a few signals, such as the season and the current anomaly. Small neural
networks set their coefficients, and the gaps between the quantiles, from the lead and the place.
"""

from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.long_range.climatology import climatology_quantiles
from denguecast.forecasting.long_range.features import Features, features_at
from denguecast.forecasting.postprocess.network import KNOT_SCORES, KNOTS, MIDDLE, Ensemble

_NORMAL_GAPS = np.diff(KNOT_SCORES, prepend=KNOT_SCORES[0]).astype(np.float32)
_MOST_LOG_GAP = 2.0
# The share of the place's own climatology rises to this, with the lead and with its years of data.
_CLIMATOLOGY_SHARE, _FULL_LEAD_YEARS, _FULL_DATA_YEARS = 0.25, 0.6, 4
# Both are too narrow: a new place's errors are larger, and climatology rests on few years.
_POOLED_WIDENING, _OWN_WIDENING = 1.04, 1.2


def long_range_knots(ensemble: Ensemble, past: Cases, horizon: int) -> Array:
    """log1p of the count before it is rounded, a row per period ahead and a column per knot.

    The pooled quantiles are averaged with the place's own climatology. That costs a typical place
    nothing, and protects one that is unlike those learned from.
    """
    reported, per_year = np.flatnonzero(np.isfinite(past.counts)), PERIODS_PER_YEAR[past.frequency]
    leads = len(past) - reported[-1] + np.arange(horizon)
    [pooled] = pooled_knots(ensemble, features_at(past, reported[-1:], leads[None]))
    share = (
        _CLIMATOLOGY_SHARE
        * np.minimum(leads[:, None] / per_year / _FULL_LEAD_YEARS, 1) ** 2
        * np.minimum(len(reported) / per_year / _FULL_DATA_YEARS, 1) ** 2
    )
    own = np.log1p(climatology_quantiles(past, horizon, KNOTS))
    return (1 - share) * _widened(pooled, _POOLED_WIDENING) + share * _widened(own, _OWN_WIDENING)


def pooled_knots(ensemble: Ensemble, features: Features) -> Array:
    """Indexed by origin, lead and knot."""
    outputs = ensemble.outputs(features.inputs).reshape(*features.usual.shape, -1)
    return features.usual[..., None] + above_usual(outputs, features.signals)


def above_usual(outputs: Any, signals: Any) -> Any:
    """The knots less the usual level. The arrays are NumPy's, or in training JAX's.

    The outputs are an intercept, the log of each gap between knots, and the signals' coefficients.
    """
    xp, knots = outputs.__array_namespace__(), len(KNOTS)
    median = outputs[..., 0] + (outputs[..., knots:] * signals).sum(axis=-1)
    rising = xp.cumsum(_NORMAL_GAPS * xp.exp(xp.minimum(outputs[..., :knots], _MOST_LOG_GAP)), -1)
    return rising + (median - rising[..., MIDDLE])[..., None]


def _widened(knots: Array, factor: float) -> Array:
    return knots + (factor - 1) * (knots - knots[:, [MIDDLE]])
