"""Forward sensitivities of a recorded solve, by internal numerical differentiation (Bock 1981).

Least squares needs every observation's gradient. The adjoint would take a pass for each; this takes
one pass forwards over the same steps, and is compiled once for all models.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.kernels import runge_kutta as rk

_NODES = np.array([0, rk.C2, rk.C3, rk.C4, rk.C5, 1])
# A row for each stage, and a last one for the end of the step.
_WEIGHTS = np.array(
    [(*row, *[0] * (rk.STAGES - len(row))) for row in ((), rk.A2, rk.A3, rk.A4, rk.A5, rk.A6, rk.B)]
)


def stage_points(tape: Array, states: int) -> tuple[Array, Array]:
    """The times at which the solve took its rates, and a row of values for each state."""
    times = (tape[:, 1:2] + tape[:, 2:3] * _NODES).ravel()
    return times, tape[:, -rk.STAGES * states :].reshape(-1, states).T.copy()


def propagate(
    tape: Array, slopes: Array, places: NDArray[np.int64], seeds: Array, states: int, intervals: int
) -> Array:
    """Per interval, the gradients of the states at its end and then of the tracked total.

    `seeds` holds the gradients of the initial states and then of the constants. At each stage
    point, `slopes[e]` is the slope of rate `places[e, 0]` in seed `places[e, 1]`.
    """
    gradients = np.zeros((intervals, states + 1, seeds.shape[1]))
    flat = gradients.reshape(intervals, -1)
    _propagate(tape, slopes, places, seeds.flatten(), seeds.shape[1], _WEIGHTS, flat)
    return gradients


@cached_jit(fastmath={"contract"})
def _propagate(
    tape: Array,
    slopes: Array,
    places: Array,
    point: Array,
    unknowns: int,
    weights: Array,
    gradients: Array,
) -> None:
    """Gradients lie end to end in flat vectors, so that the innermost loops vectorise."""
    stages, width = weights.shape[1], gradients.shape[1]
    state_width = width - unknowns
    current, rates = np.zeros(width), np.zeros((stages, width))
    _add(current, 1.0, point, state_width)
    step = 0
    for interval in range(len(gradients)):
        while step < len(tape) and tape[step, 0] == interval:
            size = tape[step, 2]
            for stage in range(stages):
                point[:state_width], rates[stage] = 0.0, 0.0
                _add(point, 1.0, current, state_width)
                for earlier in range(stage):
                    _add(point, size * weights[stage, earlier], rates[earlier], state_width)
                for entry in range(len(places)):
                    slope = slopes[entry, step * stages + stage]
                    # sqrt(I) has an infinite slope at the instant when I is 0.
                    if abs(slope) < np.inf:
                        row, seed = places[entry, 0] * unknowns, places[entry, 1] * unknowns
                        _add(rates[stage, row:], slope, point[seed:], unknowns)
            for stage in range(stages):
                _add(current, size * weights[stages, stage], rates[stage], width)
            step += 1
        _add(gradients[interval], 1.0, current, width)
        current[state_width:] = 0.0


@numba.njit(inline="always")
def _add(total: Array, factor: float, term: Array, count: int) -> None:
    for i in range(count):
        total[i] += factor * term[i]
