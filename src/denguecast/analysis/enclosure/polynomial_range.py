"""The least value of a polynomial on [-1, 1] in every input, by branch and bound."""

import math

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.analysis.enclosure.ball import EPSILON, up
from denguecast.analysis.enclosure.basis import MAX_DEGREE

type Table = NDArray[np.int64]

_MAX_BOXES = 100
_LOWER_END, _UPPER_END, _LOWER_HALF, _UPPER_HALF = np.arange(4)
# The coefficient of y**j in (centre + radius * y)**n for each of those four. All are exact.
_SUBSTITUTIONS = np.array(
    [
        [
            [math.comb(n, j) * centre ** abs(n - j) * radius**j for j in range(MAX_DEGREE + 1)]
            for n in range(MAX_DEGREE + 1)
        ]
        for centre, radius in [(-1.0, 0.0), (1.0, 0.0), (-0.5, 0.5), (0.5, 0.5)]
    ]
)


@cached_jit
def least(
    polynomial: Array, exponents: Table, lowered: Table, linear: Table, gap: float
) -> tuple[float, float, int]:
    """Bounds below and above the minimum, and the number of boxes that it took.

    The search ends when they are within `gap`, or the boxes run out.
    """
    monomials = len(polynomial)
    boxes = np.empty((_MAX_BOXES, monomials + 1))  # the last column is rounding error
    bounds, widest = np.empty(_MAX_BOXES), np.empty(_MAX_BOXES, dtype=np.int64)
    for m in range(monomials):
        boxes[0, m] = polynomial[m]
    boxes[0, -1] = 0.0
    best, count, attained = 0, 1, math.inf
    while True:
        for box in (best, count - 1):
            widest[box] = _move_to_faces(boxes[box], exponents, lowered, linear)
            bounds[box] = _lower_bound(boxes[box], exponents)
            centre = boxes[box, 0]
            attained = min(attained, centre + up(boxes[box, -1] + EPSILON * abs(centre)))
        for box in range(count):
            if bounds[box] < bounds[best]:
                best = box
        if attained - bounds[best] <= gap or widest[best] < 0 or count == _MAX_BOXES:
            return bounds[best], attained, count
        for m in range(monomials + 1):
            boxes[count, m] = boxes[best, m]
        _substitute(boxes[best], exponents[widest[best]], lowered[widest[best]], _LOWER_HALF)
        _substitute(boxes[count], exponents[widest[best]], lowered[widest[best]], _UPPER_HALF)
        count += 1


@cached_jit
def _move_to_faces(box: Array, exponents: Table, lowered: Table, linear: Table) -> int:
    """Fix inputs whose slope has one sign. Return the most curved of the rest, or -1."""
    while True:
        widest, most, moved = -1, 0.0, False
        for x in range(len(linear)):
            slope, variation = box[linear[x]], 0.0
            for m in range(len(box) - 1):
                if m != linear[x]:
                    variation += exponents[x, m] * abs(box[m])
            if abs(slope) > up(variation):
                _substitute(box, exponents[x], lowered[x], _LOWER_END if slope > 0 else _UPPER_END)
                moved = True
            elif variation > most:
                widest, most = x, variation
        if not moved:
            return widest


@cached_jit
def _lower_bound(box: Array, exponents: Table) -> float:
    fall = box[-1]
    for m in range(1, len(box) - 1):
        is_square = box[m] >= 0
        for x in range(len(exponents)):
            is_square = is_square and exponents[x, m] % 2 == 0
        if not is_square:
            fall += abs(box[m])
    return box[0] - up(fall + EPSILON * abs(box[0]))


@cached_jit
def _substitute(box: Array, powers: Table, lowered: Table, part: int) -> None:
    """Restrict one input to `part` of its interval, and scale that part back to [-1, 1]."""
    size = 0.0
    # Terms move only to earlier monomials, which have been dealt with, so this works in place.
    for m in range(len(powers)):
        coefficient, n, place = box[m], powers[m], m
        size += abs(coefficient)
        box[m] = 0.0
        for j in range(n, -1, -1):
            box[place] += coefficient * _SUBSTITUTIONS[part, n, j]
            place = lowered[place]
    box[-1] = up(box[-1] + (MAX_DEGREE + 2) * EPSILON * size)
