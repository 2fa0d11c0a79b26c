"""One interval for many members: Taylor steps in lockstep, several to a SIMD instruction."""

import math
from typing import Any

import numba
import numpy as np

from denguecast.kernels.taylor import ORDER
from denguecast.kernels.tuples import load, squared_relative, store

# Members advance in blocks that share their step sizes. A block lives in one scratch array with
# rows of this fixed length, which lets the compiler prove that its members are independent.
LANES = 64
_ATTEMPTS = 2000
# A Taylor step's error bound is cautious, and a Runge-Kutta step's estimate is not.
_AS_ACCURATE = 0.2


def make_member_by_member(system: Any) -> Any:
    """The step for a system that is too large for Taylor series, or has switches."""
    integrate, n, m = system.integrate, len(system.NO_STATES), len(system.NO_TOTALS)

    @numba.njit(inline="always")
    def ensemble_step(
        states: Any, parameters: Any, start: float, end: float, tolerance: float
    ) -> Any:
        members = states.shape[1]
        ends, totals = np.empty((n, members)), np.empty((m, members))
        initial, outputs = np.empty(n), (np.empty((1, n)), np.empty((1, m)))
        nothing, no_columns = np.empty((0, 0)), np.empty(0, np.int64)
        edges = np.empty(2)
        edges[0], edges[1] = start, end
        for j in range(members):
            for i in range(n):
                initial[i] = states[i, j]
            inputs = (initial, parameters[:, j], nothing, no_columns, edges)
            integrate(inputs, outputs, _AS_ACCURATE * tolerance, _ATTEMPTS, nothing)
            for i in range(n):
                ends[i, j] = outputs[0][0, i]
            for i in range(m):
                totals[i, j] = outputs[1][0, i]
        return ends, totals

    return ensemble_step


def make_lockstep(system: Any) -> Any:
    taylor_step, watched, sizes = system.taylor_step, system.watched, system.sizes
    step_cap = system.STEP_CAP
    no_states, no_totals, no_parameters = system.NO_STATES, system.NO_TOTALS, system.NO_PARAMETERS
    n, m = len(no_states), len(no_totals)
    # The rows of the scratch array: states and totals, their trial values, the error, parameters.
    trial, error, first_parameter = n + m, 2 * (n + m), 2 * (n + m) + 1
    rows, failed = first_parameter + len(no_parameters), (math.nan,) * trial

    @system.jit
    def attempt(block: Any, lanes: int, t: float, h: float) -> float:
        """Returns the worst squared error of the members that have not failed before."""
        for j in range(lanes):
            y = load(block, j, LANES, no_states)
            q = load(block, n * LANES + j, LANES, no_totals)
            p = load(block, first_parameter * LANES + j, LANES, no_parameters)
            y_end, q_end, y_error, q_error = taylor_step(t, h, y, q, p)
            size = sizes(t, h, y, q_end, p)
            squared_error = squared_relative(y_error, y, y_end)
            squared_error += squared_relative(watched(q_error), size, size)
            store(block, trial * LANES + j, LANES, y_end)
            store(block, (trial + n) * LANES + j, LANES, q_end)
            store(block, error * LANES + j, LANES, (squared_error,))
        worst = 0.0
        for j in range(lanes):
            if not block[error, j] <= worst and not math.isnan(block[0, j]):
                worst = math.inf if math.isnan(block[error, j]) else block[error, j]
        return worst

    @numba.njit(inline="always")
    def ensemble_step(
        states: Any, parameters: Any, start: float, end: float, tolerance: float
    ) -> Any:
        """A member that cannot be solved gets NaN. Each block opens with the last one's step."""
        members, limit, opening = states.shape[1], tolerance * tolerance, math.inf
        ends, totals, block = (
            np.empty((n, members)),
            np.empty((m, members)),
            np.empty((rows, LANES)),
        )
        for first in range(0, members, LANES):
            lanes = min(LANES, members - first)
            for j in range(lanes):
                store(block, j, LANES, load(states, first + j, members, no_states))
                store(block, n * LANES + j, LANES, no_totals)
                p = load(parameters, first + j, members, no_parameters)
                store(block, first_parameter * LANES + j, LANES, p)
            t, proposal, attempts = start, opening, 0
            while t < end:
                pieces = np.ceil((end - t) / min(proposal, step_cap, end - t) * (1 - 1e-12))
                h = (end - t) / pieces
                worst = attempt(block, lanes, t, h)
                proposal = h * min(max((limit / worst) ** (0.5 / ORDER), 0.1), 4.0)
                if worst <= limit:
                    for i in range(trial):
                        for j in range(LANES):
                            block[i, j] = block[trial + i, j]
                    opening = proposal if t == start else max(opening, proposal / 2)
                    t = end if pieces == 1 else t + h
                else:
                    proposal *= 0.9
                attempts += 1
                if t < end and (attempts > _ATTEMPTS or proposal < 1e-13 * (end - start)):
                    for j in range(lanes):
                        if not block[error, j] < worst:
                            store(block, j, LANES, failed)
                    proposal, opening, attempts = math.inf, math.inf, 0
            for j in range(lanes):
                store(ends, first + j, members, load(block, j, LANES, no_states))
                store(totals, first + j, members, load(block, n * LANES + j, LANES, no_totals))
        return ends, totals

    return ensemble_step
