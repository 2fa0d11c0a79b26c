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
# The share of the place's own climatology, where counts are large and where they are mostly zero.
_LARGE_SHARE, _SPARSE_SHARE = 0.25, 0.55
# It is reached at this lead, and with so many years of data.
_FULL_LEAD_YEARS, _FULL_DATA_YEARS = 0.6, 4
# Both forecasts are too narrow: a new place's errors are larger, and climatology has few years.
_WIDENING = 1.06
# Nor can a few years show the rare epidemic, so the tail above this knot is stretched so much.
_TAIL_KNOT, _TAIL_STRETCH = MIDDLE + 2, 0.4


def long_range_knots(ensemble: Ensemble, past: Cases, horizon: int) -> Array:
    """log1p of the count before it is rounded, a row per period ahead and a column per knot.

    The pooled quantiles are averaged with the place's own climatology. That costs a typical place
    nothing, and protects one that is unlike those learned from. Sparse places differ the most.
    """
    reported, per_year = np.flatnonzero(np.isfinite(past.counts)), PERIODS_PER_YEAR[past.frequency]
    leads = len(past) - reported[-1] + np.arange(horizon)
    features = features_at(past, reported[-1:], leads[None])
    [pooled] = pooled_knots(ensemble, features)
    own = np.log1p(climatology_quantiles(past, horizon, KNOTS))
    largeness = -np.expm1(-max(features.usual[0, 0], 0) / 2)
    reach = (
        np.minimum(leads[:, None] / per_year / _FULL_LEAD_YEARS, 1) ** 2
        * min(len(reported) / per_year / _FULL_DATA_YEARS, 1) ** 2
    )
    share = reach * np.interp(largeness, [0, 1], [_SPARSE_SHARE, _LARGE_SHARE])
    knots = pooled + share * (own - pooled)
    knots += (_WIDENING - 1) * (knots - knots[:, [MIDDLE]])
    return knots + _TAIL_STRETCH * reach * largeness * np.maximum(knots - knots[:, [_TAIL_KNOT]], 0)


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
