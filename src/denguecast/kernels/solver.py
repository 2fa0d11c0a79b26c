"""The adaptive solve over consecutive intervals, and its discrete adjoint."""

import math
from typing import Any

import numba
import numpy as np

from denguecast.kernels.runge_kutta import STAGES, make_step, make_step_adjoint, resize
from denguecast.kernels.tuples import added, load, store

# A row of the tape is one accepted step: its interval, time and size, then its stages' states.
_HEADER = 3
# Over a very long time the cap on steps for a forced model would alone exhaust the budget.
_MOST_CAPPED_STEPS = 10_000
# A solve with a tolerance _ROUGHER times as wide has well over _GAIN times the error.
_ROUGHER, _GAIN, _TIGHTER = 30.0, 5.0, 10.0


@numba.njit(inline="always")
def _close(rough: Any, fine: Any, allowed: float) -> bool:
    """A state that changes sign is measured against its size before, as it has none at zero."""
    for k in range(len(fine)):
        for i in range(fine.shape[1]):
            size = abs(fine[k, i])
            if k > 0 and fine[k, i] * fine[k - 1, i] < 0:
                size += abs(fine[k - 1, i])
            if not abs(rough[k, i] - fine[k, i]) <= allowed * size + 1e-25:
                return False
    return True


@numba.njit(inline="always")
def _fill(row: Any, varying: Any, columns: Any, interval: int) -> None:
    for j in range(len(columns)):
        row[columns[j]] = varying[interval, j]


def make_solve(system: Any) -> Any:
    rates, shift, steer, step = system.rates, system.shift, system.steer, make_step(system)
    no_states, no_totals, no_parameters = system.NO_STATES, system.NO_TOTALS, system.NO_PARAMETERS
    n, m, step_cap = len(no_states), len(no_totals), system.STEP_CAP
    width = _HEADER + STAGES * n

    @system.jit
    def integrate(inputs: Any, outputs: Any, tolerance: float, attempts: int, tape: Any) -> Any:
        """Returns the steps taken (-1 on failure) and the sum of their error estimates.

        Steps beyond the length of `tape` are not recorded.
        """
        initial, row, varying, columns, edges = inputs
        states, totals = outputs
        y = load(initial, 0, 1, no_states)
        longest = max(step_cap, (edges[-1] - edges[0]) / _MOST_CAPPED_STEPS)
        opening, per_tolerance = math.inf, 1 / tolerance**2
        steps, drift = 0, 0.0
        for k in range(len(edges) - 1):
            t, end = edges[k], edges[k + 1]
            _fill(row, varying, columns, k)
            given = load(row, 0, 1, no_parameters)
            if t < end:
                y = shift(y, given)
            p = steer(t, y, given)
            q, slope, proposal, first_step = no_totals, rates(t, y, p), opening, steps
            while t < end:
                pieces = np.ceil((end - t) / min(proposal, longest, end - t) * (1 - 1e-12))
                h = (end - t) / pieces
                attempts -= 1
                if attempts < 0 or not t + h > t:
                    states[k:], totals[k:] = np.nan, np.nan
                    return -1, drift
                y_end, q_end, slope_end, squared_error, stages = step(t, h, y, q, p, slope)
                proposal = h * resize(squared_error * per_tolerance)
                if squared_error * per_tolerance <= 1:
                    if steps < len(tape):
                        store(tape, steps * width, 1, (float(k), t, h))
                        for i in range(STAGES):
                            store(tape, steps * width + _HEADER + i * n, 1, stages[i])
                    # Parameters jump where an interval opens, so its first step is its hardest.
                    opening = proposal if steps == first_step else max(opening, proposal / 2)
                    t = end if pieces == 1 else t + h
                    y, q, slope = y_end, q_end, slope_end
                    steps += 1
                    drift += math.sqrt(squared_error)
            store(states, k * n, 1, y)
            store(totals, k * m, 1, q)
        return steps, drift

    @system.jit
    def solve(
        initial: Any, constants: Any, varying: Any, columns: Any, edges: Any, control: Any
    ) -> Any:
        tolerance, accuracy, attempts, record = control
        intervals = len(edges) - 1
        attempts += 100 * intervals
        inputs = (initial.copy(), constants.copy(), varying, columns, edges)
        outputs = (np.empty((intervals, n)), np.empty((intervals, m)))
        rough = (np.empty((intervals, n)), np.empty((intervals, m)))
        tape = np.empty((4 * intervals + 16 if record else 0, width))
        while True:
            steps, drift = integrate(inputs, outputs, tolerance, attempts, tape)
            if steps < 0:
                return outputs[0], outputs[1], tape[:0]
            # Small errors in each step can grow, as in an oscillation. A rougher solve shows by
            # how much, unless short intervals force both to take the same steps.
            if drift > 0.1 * accuracy or tolerance < control[0]:
                integrate(inputs, rough, _ROUGHER * tolerance, attempts, tape[:0])
                if drift > 30 * accuracy or not _close(rough[0], outputs[0], _GAIN * accuracy):
                    tolerance /= _TIGHTER
                    continue
            if not record or steps <= len(tape):
                return outputs[0], outputs[1], tape[:steps]
            tape = np.empty((steps, width))

    return solve


def make_adjoint(system: Any) -> Any:
    steer, steer_pullback = system.steer, system.steer_pullback
    shift_pullback, step_adjoint = system.shift_pullback, make_step_adjoint(system)
    no_states, no_totals, no_parameters = system.NO_STATES, system.NO_TOTALS, system.NO_PARAMETERS
    n, m = len(no_states), len(no_totals)
    width = _HEADER + STAGES * n

    @system.jit
    def adjoint(
        constants: Any,
        varying: Any,
        columns: Any,
        edges: Any,
        tape: Any,
        states_bar: Any,
        totals_bar: Any,
    ) -> Any:
        row, row_bar = constants.copy(), np.empty(len(constants))
        initial_bar, constants_bar = np.empty(n), np.zeros(len(constants))
        varying_bar = np.zeros(varying.shape)
        if len(tape) == 0 and edges[-1] > edges[0]:
            initial_bar[:], constants_bar[:], varying_bar[:] = np.nan, np.nan, np.nan
            return initial_bar, constants_bar, varying_bar
        y_bar, stop = no_states, len(tape)
        for k in range(len(edges) - 2, -1, -1):
            y_bar = added(y_bar, load(states_bar, k * n, 1, no_states))
            start = stop
            while start > 0 and tape[start - 1, 0] == k:
                start -= 1
            if start == stop:
                continue
            _fill(row, varying, columns, k)
            given = load(row, 0, 1, no_parameters)
            opening = load(tape, start * width + _HEADER, 1, no_states)
            p, p_bar = steer(edges[k], opening, given), no_parameters
            q_bar = load(totals_bar, k * m, 1, no_totals)
            for i in range(stop - 1, start - 1, -1):
                at = i * width + _HEADER
                stages = (
                    load(tape, at, 1, no_states),
                    load(tape, at + n, 1, no_states),
                    load(tape, at + 2 * n, 1, no_states),
                    load(tape, at + 3 * n, 1, no_states),
                    load(tape, at + 4 * n, 1, no_states),
                    load(tape, at + 5 * n, 1, no_states),
                )
                y_bar, p_bar = step_adjoint(tape[i, 1], tape[i, 2], stages, p, y_bar, q_bar, p_bar)
            y_bar, p_bar = steer_pullback(edges[k], opening, given, y_bar, p_bar)
            y_bar, p_bar = shift_pullback(opening, given, y_bar, p_bar)
            store(row_bar, 0, 1, p_bar)
            for j in range(len(columns)):
                varying_bar[k, j], row_bar[columns[j]] = row_bar[columns[j]], 0.0
            for j in range(len(constants)):
                constants_bar[j] += row_bar[j]
            stop = start
        store(initial_bar, 0, 1, y_bar)
        return initial_bar, constants_bar, varying_bar

    return adjoint
