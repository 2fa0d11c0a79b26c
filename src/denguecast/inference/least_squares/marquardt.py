"""The Levenberg-Marquardt method (Marquardt 1963), projected on to bounds.

A solve and its slopes take less time than an iteration of `scipy.optimize.least_squares` spends on
its own bookkeeping, which is why this loop is written here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit

# The residuals at a point, and a function for their Jacobian, which a rejected step never needs.
type Residuals = Callable[[Array], tuple[Array, Callable[[], Array]]]

_MAX_STEPS = 1000
_LONGEST_STEP = 2.0
_SMALL_GAIN = 1e-10


class Minimum(NamedTuple):
    """`cost` is infinite if the residuals could not be had at the start."""

    point: Array
    cost: float
    converged: bool


def least_squares(residuals: Residuals, point: Array, lower: Array, upper: Array) -> Minimum:
    """A local minimum of half the sum of squares. Equal bounds fix a coordinate."""
    errors, slopes = residuals(point)
    cost = float(errors @ errors / 2)
    if not np.isfinite(cost) or not np.isfinite(jacobian := slopes()).all():
        return Minimum(point, np.inf, False)
    damping, growth, stalls = 1e-3, 2.0, 0
    for _ in range(_MAX_STEPS):
        gradient, curvature = errors @ jacobian, jacobian.T @ jacobian
        step = _step(gradient, curvature, damping, lower - point, upper - point)
        longest = np.abs(step).max()
        if not longest > 1e-10:
            return Minimum(point, cost, True)
        step *= min(1, _LONGEST_STEP / longest)
        trial = np.clip(point + step, lower, upper)
        new_errors, slopes = residuals(trial)
        gain = cost - new_errors @ new_errors / 2
        hoped = -step @ (gradient + curvature @ step / 2)
        stalls = stalls + 1 if 0 <= hoped <= _SMALL_GAIN * cost else 0
        if gain > 0 and hoped > 0 and np.isfinite(new_jacobian := slopes()).all():
            point, errors, jacobian = trial, new_errors, new_jacobian
            cost = float(errors @ errors / 2)
            damping = max(damping * max(0.1, 1 - (2 * gain / hoped - 1) ** 3), 1e-15)
            growth = 2.0
        else:
            damping, growth = damping * growth, growth * 2
        if stalls == 3:
            return Minimum(point, cost, True)
    return Minimum(point, cost, False)


@cached_jit
def _step(gradient: Array, curvature: Array, damping: float, least: Array, most: Array) -> Array:
    """The damped Gauss-Newton step. A coordinate that would cross a bound stops on it."""
    count, size = len(gradient), 0.0
    step, held = np.zeros(count), np.zeros(count, np.bool_)
    for i in range(count):
        held[i] = (least[i] >= 0 and gradient[i] >= 0) or (most[i] <= 0 and gradient[i] <= 0)
        size = size if held[i] else max(size, curvature[i, i])
    while size > 0:
        goal = _solved(gradient, curvature, damping * size, held, step)
        share, first, stop = 1.0, -1, 0.0
        for i in range(count):
            bound = min(max(goal[i], least[i]), most[i])
            if not held[i] and bound != goal[i] and (bound - step[i]) / (goal[i] - step[i]) < share:
                share, first, stop = (bound - step[i]) / (goal[i] - step[i]), i, bound
        if first < 0:
            return goal
        for i in range(count):
            step[i] += share * (goal[i] - step[i])
        step[first], held[first] = stop, True
    return step


@cached_jit
def _solved(gradient: Array, curvature: Array, damping: float, held: Array, step: Array) -> Array:
    """The best step that keeps the `held` coordinates of `step`, by Gauss-Jordan elimination."""
    count = len(gradient)
    rows, goal = np.zeros((count, count + 1)), np.zeros(count)
    for i in range(count):
        for j in range(count):
            rows[i, j] = 0.0 if held[i] else curvature[i, j]
        rows[i, i] += 1.0 if held[i] else damping
        rows[i, count] = step[i] if held[i] else -gradient[i]
    # The matrix is positive definite, so it needs no pivoting.
    for pivot in range(count):
        for i in range(count):
            factor = 0.0 if i == pivot else rows[i, pivot] / rows[pivot, pivot]
            for j in range(pivot, count + 1):
                rows[i, j] -= factor * rows[pivot, j]
    for i in range(count):
        goal[i] = rows[i, count] / rows[i, i]
    return goal
