"""The compiled loops to and from the filter's `coordinates`. Arrays have a column per member."""

import math

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit

_MOST_SCORE, _KNOT_COUNT = 8.0, 513
KNOTS = np.linspace(-_MOST_SCORE, _MOST_SCORE, _KNOT_COUNT)
_LEAST_SHARE, _MOST_LOG_RATIO = 1e-15, 40.0


@cached_jit
def store(states: Array, expected: Array, reference: NDArray[np.intp], rows: Array) -> bool:
    """The reverse of `amounts`, with log `expected` counts in the last rows. See `Coordinates`."""
    totals, first, any_lost = np.empty(len(states)), len(rows) - len(expected), False
    for j in range(states.shape[1]):
        check = states[0, j]
        for i in range(len(expected)):
            check += expected[i, j]
        if not math.isfinite(check):
            any_lost = True
            continue
        for i in range(len(states)):
            totals[i] = 0.0
        for i in range(len(states)):
            totals[reference[i]] += max(states[i, j], _LEAST_SHARE)
        for i in range(len(states)):
            lead = reference[i]
            least = _LEAST_SHARE * totals[lead]
            ratio = max(states[i, j], least) / max(states[lead, j], least)
            rows[i, j] = math.log(totals[i] if i == lead else ratio)
        for i in range(len(expected)):
            rows[first + i, j] = math.log(expected[i, j])
    return any_lost


@cached_jit
def amounts(rows: Array, reference: NDArray[np.intp]) -> Array:
    """The states, from leading `rows` of log totals and of log ratios to a `reference` state."""
    size = len(reference)
    states, sums = np.empty((size, rows.shape[1])), np.empty(size)
    for j in range(rows.shape[1]):
        for i in range(size):
            states[i, j], sums[i] = math.exp(min(rows[i, j], _MOST_LOG_RATIO)), 1.0
        for i in range(size):
            if i != reference[i]:
                sums[reference[i]] += states[i, j]
        # A pool's reference state is its total over the sum of the ratios, and scales the rest.
        for i in range(size):
            states[i, j] /= sums[i]
        for i in range(size):
            if i != reference[i]:
                states[i, j] *= states[reference[i], j]
    return states


@cached_jit
def interpolate(table: Array, scores: Array) -> Array:
    """Each row of `scores` in that row of the `table`, which has the values at `KNOTS`."""
    values = np.empty(scores.shape)
    for row in range(len(table)):
        for j in range(scores.shape[1]):
            position = (scores[row, j] + _MOST_SCORE) * ((_KNOT_COUNT - 1) / (2 * _MOST_SCORE))
            position = min(position, _KNOT_COUNT - 1.000001) if position > 0 else 0.0
            knot = np.uint64(position)
            below = table[row, knot]
            values[row, j] = below + (position - knot) * (table[row, knot + np.uint64(1)] - below)
    return values
