"""Profile-likelihood intervals (Bates and Watts 1988), for independent normal errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from denguecast.inference.least_squares.marquardt import Minimum
from denguecast.inference.least_squares.problem import Problem

LEVEL = 0.95
# A search for an end without a bound stops here: a factor of 1e13, for a logarithm.
_FARTHEST = 30.0
_FIRST_STEP = 0.02
_REFINEMENTS = 12


class End(NamedTuple):
    """If the profile never rose enough, the end `is_open`, and its value is the bound."""

    value: float
    is_open: bool
    least_cost: float


def interval(problem: Problem, best: Minimum, index: int, rank: int) -> tuple[End, End]:
    """The values of one unknown that an F test does not reject, once the others are refitted."""
    freedom = len(problem.used) - rank
    rise = best.cost * fdtri(1, freedom, LEVEL) / freedom
    return _end(problem, best, index, rise, -1), _end(problem, best, index, rise, 1)


def _end(problem: Problem, best: Minimum, index: int, rise: float, side: int) -> End:
    bounds, origin = problem.bounds, best.point[index]
    limit = (bounds.upper if side > 0 else bounds.lower)[index]
    room = min(abs(limit - origin), _FARTHEST)
    inner, least = best, best.cost

    def height(distance: float) -> float:
        """1 at the end, and close to linear in `distance`. Refits from the last point inside."""
        nonlocal inner, least
        start = inner.point.copy()
        start[index] = origin + side * distance
        found = problem.minimum(start, held=index)
        least = min(least, found.cost)
        if found.cost <= best.cost + rise:
            inner = found
        return np.sqrt(max(found.cost - best.cost, 0) / max(rise, 1e-300))

    near, low, far = 0.0, 0.0, min(_FIRST_STEP, room)
    while (high := height(far)) <= 1:
        if far == room:
            return End(float((bounds.high if side > 0 else bounds.low)[index]), True, least)
        near, low, far = far, high, min(far + min(far, 0.25 + far / 4), room)
    for _ in range(_REFINEMENTS):
        middle = near + (far - near) * np.clip((1 - low) / (high - low), 0.05, 0.95)
        if abs((reached := height(middle)) - 1) < 1e-3:
            break
        near, low, far, high = (
            (middle, reached, far, high) if reached < 1 else (near, low, middle, reached)
        )
    point = best.point.copy()
    point[index] = origin + side * middle
    return End(float(bounds.outward(point)[index]), False, least)
