"""Moving the filter's sample paths to the post-processed quantiles."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.network import KNOT_SCORES

# Small counts are whole, since their quantiles are. Larger ones are left as they come.
_WHOLE_BELOW = 10


def corrected(raw: Array, knots: Array, population: float) -> Array:
    """Each path keeps its rank in every period, and so the filter's dependence between periods.

    `raw` has a row of counts per period, with their ties broken, and `knots` at least as many rows.
    """
    ordered = to_counts((knots @ _interpolation(raw.shape[1]))[: len(raw)], population)
    paths = np.empty_like(ordered)
    for row, order in enumerate(np.argsort(raw)):
        paths[row, order] = ordered[row]
    return paths


def to_counts(logs: Array, population: float) -> Array:
    counts = np.minimum(np.expm1(np.clip(logs, 0, 100)), population)
    return np.where(counts < _WHOLE_BELOW, np.rint(counts), counts)


def between_knots(levels: Array) -> Array:
    """The matrix from knots to the quantiles at these levels."""
    return between_scores(ndtri(levels))


def between_scores(scores: Array) -> Array:
    """The same for normal scores, in which it is linear, beyond the ends too."""
    left = np.clip(np.searchsorted(KNOT_SCORES, scores) - 1, 0, len(KNOT_SCORES) - 2)
    along = (scores - KNOT_SCORES[left]) / np.diff(KNOT_SCORES)[left]
    picks = np.eye(len(KNOT_SCORES))
    return picks[:, left] * (1 - along) + picks[:, left + 1] * along


@lru_cache(maxsize=256)
def _interpolation(draws: int) -> Array:
    return between_knots((np.arange(draws) + 0.5) / draws)
