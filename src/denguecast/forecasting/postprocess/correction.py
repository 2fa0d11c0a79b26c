"""Moving the filter's sample paths to the stage's quantiles."""

from functools import cache
from statistics import NormalDist

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.network import KNOT_SCORES

# Small counts are whole, since their quantiles are. Larger ones are left as they come.
_WHOLE_BELOW = 10


def corrected(raw: Array, knots: Array, population: float, rng: np.random.Generator) -> Array:
    """Each path keeps its rank in every period, and so the filter's dependence between periods.

    `raw` has a row of counts per period, and `knots` the stage's row for each of the first
    periods. After those, every rank keeps the last correction that it had on the log1p scale.
    """
    logs = np.log1p(raw + rng.uniform(-0.5, 0.5, raw.shape))  # this breaks the ties, too
    order = np.argsort(logs)
    ordered, leads = np.take_along_axis(logs, order, axis=1), min(len(knots), len(raw))
    wanted = knots[:leads] @ _interpolation(raw.shape[1])
    held = np.sort(ordered[leads:] + wanted[-1] - ordered[leads - 1])
    np.put_along_axis(logs, order, np.vstack([wanted, held]), axis=1)
    return to_counts(logs, population)


def to_counts(logs: Array, population: float) -> Array:
    counts = np.minimum(np.expm1(np.clip(logs, 0, 100)), population)
    return np.where(counts < _WHOLE_BELOW, np.rint(counts), counts)


def between_knots(levels: Array) -> Array:
    """The matrix from knots to the quantiles at these levels."""
    return between_scores(np.array([NormalDist().inv_cdf(level) for level in levels]))


def between_scores(scores: Array) -> Array:
    """The same for normal scores, in which it is linear, beyond the ends too."""
    left = np.clip(np.searchsorted(KNOT_SCORES, scores) - 1, 0, len(KNOT_SCORES) - 2)
    along = (scores - KNOT_SCORES[left]) / np.diff(KNOT_SCORES)[left]
    picks = np.eye(len(KNOT_SCORES))
    return picks[:, left] * (1 - along) + picks[:, left + 1] * along


@cache
def _interpolation(draws: int) -> Array:
    return between_knots((np.arange(draws) + 0.5) / draws)
