"""The adaptive solve over consecutive intervals, and its discrete adjoint.

The steps are those of the system's `method`: `runge_kutta` or `taylor_method`. A row of the tape is
one accepted step: its interval, time and size, then the method's record, which opens with the
states. A system with switches has their modes before that, and a row of size 0 for each flip.
"""

import math
from typing import Any

import numba
import numpy as np

from denguecast.kernels import tuples
from denguecast.kernels.decorators import helper
from denguecast.kernels.step_size import make_resize

_FLIPPED, _MODES = 3, 4
# Over a very long time the cap on steps for a forced model would alone exhaust the budget.
_MOST_CAPPED_STEPS = 10_000
# A solve with a tolerance _ROUGHER times as wide has well over _GAIN times the error.
_ROUGHER, _GAIN, _TIGHTER = 30.0, 5.0, 10.0
# Python's own True and False would each have `integrate` compiled for it.
_YES, _NO = np.True_, np.False_


def _tape_layout(system: Any) -> tuple[int, int]:
    """The column at which the method's record begins, and the number of columns."""
    header = _MODES + system.SWITCHES if system.SWITCHES else _FLIPPED
    return header, header + system.RECORD_LENGTH


@helper
def _padded(values: Any, ones: int) -> Any:
    """A contiguous copy, with that many ones after it."""
    copy = np.empty(len(values) + ones)
    for i in range(len(copy)):
        copy[i] = values[i] if i < len(values) else 1.0
    return copy


@helper
def _fail_from(first: int, states: Any, totals: Any) -> None:
    for table in (states, totals):
        for k in range(first, len(table)):
            for i in range(table.shape[1]):
                table[k, i] = math.nan


@helper
def _close(initial: Any, rough: Any, fine: Any, allowed: float) -> bool:
    """A state has no size at zero, so one that changes sign is measured against its size before.

    One that a switch holds at zero is a rounding error below it, and is measured against the rest.
    """
    largest = 0.0
    for k in range(len(fine)):
        for i in range(len(initial)):
            largest = max(largest, abs(initial[i]), fine[k, i])
        for i in range(len(initial)):
            size = abs(fine[k, i]) + (fine[k, i] < 0) * 1e-10 * largest
            if k > 0 and fine[k, i] * fine[k - 1, i] < 0:
                size += abs(fine[k - 1, i])
            if not abs(rough[k, i] - fine[k, i]) <= allowed * size + 1e-25:
                return False
    return True


def make_integrate(system: Any) -> Any:
    rates, shift, steer, level_shift = system.rates, system.shift, system.steer, system.LEVEL_SHIFT
    step, resize = system.method.make_step(system), make_resize(system.ORDER)
    load, store, zeros = system.vectors.load, system.vectors.store, system.vectors.zeros
    time_to_next, overshoot, first_due, flip, relock, _ = system.events
    no_states, no_totals, no_parameters = system.NO_STATES, system.NO_TOTALS, system.NO_PARAMETERS
    n, m, step_cap, switches = len(no_states), len(no_totals), system.STEP_CAP, system.SWITCHES
    first_mode, (header, width) = len(no_parameters) - switches, _tape_layout(system)

    @system.jit
    def record_modes(tape: Any, row: int, flipped: int, locked: Any) -> None:
        tape[row, _FLIPPED] = flipped
        for i in range(switches):
            tape[row, _MODES + i] = locked[first_mode + i]

    @system.jit
    def flip_due(k: int, t: float, y: Any, locked: Any, tape: Any, rows: int) -> int:
        """Returns the number of the tape's rows after one for each flip."""
        for _ in range(switches):
            flipped = first_due(t, y, locked)
            if flipped < 0:
                break
            if rows < len(tape):
                tuples.store(tape, rows * width, 1, (float(k), t, 0.0))
                store(tape, rows * width + header, 1, y)
                record_modes(tape, rows, flipped, locked)
            flip(t, y, locked, flipped)
            rows += 1
        return rows

    @system.jit
    def integrate(
        inputs: Any,
        outputs: Any,
        tolerance: float,
        attempts: int,
        tape: Any,
        is_rough: bool = False,
    ) -> Any:
        """Returns the tape's rows (-1 on failure) and the sum of the steps' error estimates.

        Rows beyond the length of `tape` are not recorded.
        """
        initial, constants, varying, columns, edges = inputs
        states, totals = outputs
        row = _padded(constants, switches)
        y, locked = (
            load(initial, 0, 1, no_states),
            _padded(constants, switches) if switches else row,
        )
        longest = max(step_cap, (edges[-1] - edges[0]) / _MOST_CAPPED_STEPS)
        opening, per_tolerance = math.inf, 1 / tolerance**2
        rows, drift = 0, 0.0
        for k in range(len(edges) - 1):
            t, end = edges[k], edges[k + 1]
            for j in range(len(columns)):
                row[columns[j]] = varying[k, j]
            given = load(row, 0, 1, no_parameters)
            if t < end and level_shift >= 0 and row[level_shift] != 0:
                y = shift(y, given)
            p = steer(t, y, given)
            if switches:
                for i in range(first_mode):
                    locked[i] = p[i]
                relock(t, y, locked)
                p, reach = load(locked, 0, 1, no_parameters), time_to_next(t, y, locked)
            q, slope, proposal, first_row = zeros(no_totals), rates(t, y, p), opening, rows
            while t < end:
                pieces = np.ceil((end - t) / min(proposal, longest, end - t) * (1 - 1e-12))
                h = (end - t) / pieces
                is_cut_short = False
                if switches:
                    is_cut_short, h = reach < h, min(reach, h)
                    # A switch that turns on and off without end uses up the attempts sooner.
                    attempts -= 30 * (h < 1e-10 * end)
                attempts -= 1
                if attempts < 0 or not t + h > t:
                    _fail_from(k, states, totals)
                    return -1, drift
                at = rows * width + header if rows < len(tape) else -1
                y_end, q_end, slope_end, squared_error, stages = step(
                    t, h, y, q, p, slope, is_rough, tape, at
                )
                is_accurate = squared_error * per_tolerance <= 1
                if not (is_accurate and is_cut_short):
                    proposal = h * resize(squared_error * per_tolerance)
                if not is_accurate:
                    continue
                if switches:
                    excess = overshoot(t + h, h, y_end, locked)
                    if excess:
                        reach = h - excess
                        continue
                if rows < len(tape):
                    tuples.store(tape, rows * width, 1, (float(k), t, h))
                    for i in range(len(stages)):
                        store(tape, at + i * n, 1, stages[i])
                    if switches:
                        record_modes(tape, rows, -1, locked)
                # Parameters jump where an interval opens, so its first step is its hardest.
                opening = proposal if rows == first_row else max(opening, proposal / 2)
                t = end if pieces == 1 and not is_cut_short else t + h
                y, q, slope = y_end, q_end, slope_end
                rows += 1
                drift += math.sqrt(squared_error)
                if switches:
                    rows = flip_due(k, t, y, locked, tape, rows)
                    p, reach = load(locked, 0, 1, no_parameters), time_to_next(t, y, locked)
                    slope = rates(t, y, p)
            store(states, k * n, 1, y)
            store(totals, k * m, 1, q)
        return rows, drift

    return integrate


def make_solve(system: Any) -> Any:
    integrate, n, m = system.integrate, len(system.NO_STATES), len(system.NO_TOTALS)
    _, width = _tape_layout(system)

    @numba.njit(inline="always")
    def solve(
        initial: Any, constants: Any, varying: Any, columns: Any, edges: Any, control: Any
    ) -> Any:
        tolerance, accuracy, attempts, record = control
        intervals = len(edges) - 1
        attempts += 100 * intervals
        inputs = (_padded(initial, 0), constants, varying, columns, edges)
        outputs = (np.empty((intervals, n)), np.empty((intervals, m)))
        tape = np.empty((4 * intervals + 16 if record else 0, width))
        while True:
            rows, drift = integrate(inputs, outputs, tolerance, attempts, tape, _NO)
            if rows < 0:
                return outputs[0], outputs[1], tape[:0]
            # Small errors in each step can grow, as in an oscillation. A rougher solve shows by
            # how much, unless short intervals force both to take the same steps.
            if drift > 0.1 * accuracy or tolerance < control[0]:
                rough = (np.empty((intervals, n)), np.empty((intervals, m)))
                integrate(inputs, rough, _ROUGHER * tolerance, attempts, tape[:0], _YES)
                agree = _close(initial, rough[0], outputs[0], _GAIN * accuracy)
                if drift > 30 * accuracy or not agree:
                    tolerance /= _TIGHTER
                    continue
            if not record or rows <= len(tape):
                return outputs[0], outputs[1], tape[:rows]
            tape = np.empty((rows, width))

    return solve


def make_adjoint(system: Any) -> Any:
    steer, steer_pullback, level_shift = system.steer, system.steer_pullback, system.LEVEL_SHIFT
    shift_pullback, step_adjoint = system.shift_pullback, system.method.make_step_adjoint(system)
    vectors, flip_adjoint = system.vectors, system.events.flip_adjoint
    added, load, store, zeros = vectors.added, vectors.load, vectors.store, vectors.zeros
    no_states, no_totals, no_parameters = system.NO_STATES, system.NO_TOTALS, system.NO_PARAMETERS
    n, m, switches = len(no_states), len(no_totals), system.SWITCHES
    first_mode, (header, width) = len(no_parameters) - switches, _tape_layout(system)

    @numba.njit(inline="always")
    def adjoint(
        constants: Any,
        varying: Any,
        columns: Any,
        edges: Any,
        tape: Any,
        states_bar: Any,
        totals_bar: Any,
    ) -> Any:
        row, scratch = _padded(constants, switches), np.empty(len(no_parameters))
        initial_bar, constants_bar = np.empty(n), np.empty(first_mode)
        varying_bar = np.empty(varying.shape)
        has_failed = len(tape) == 0 and edges[-1] > edges[0]
        nothing = math.nan if has_failed else 0.0
        y_bar, stop = zeros(no_states), len(tape)
        for j in range(first_mode):
            constants_bar[j] = nothing
        for k in range(len(edges) - 2, -1, -1):
            y_bar = added(y_bar, load(states_bar, k * n, 1, no_states))
            for j in range(len(columns)):
                row[columns[j]], varying_bar[k, j] = varying[k, j], nothing
            start = stop
            while start > 0 and tape[start - 1, 0] == k:
                start -= 1
            if start == stop:
                continue
            given = load(row, 0, 1, no_parameters)
            opening = load(tape, start * width + header, 1, no_states)
            p, p_bar = steer(edges[k], opening, given), zeros(no_parameters)
            q_bar = load(totals_bar, k * m, 1, no_totals)
            for i in range(stop - 1, start - 1, -1):
                t, at = tape[i, 1], i * width + header
                y = load(tape, at, 1, no_states)
                if switches:
                    store(scratch, 0, 1, p)
                    for j in range(switches):
                        scratch[first_mode + j] = tape[i, _MODES + j]
                    p, flipped = load(scratch, 0, 1, no_parameters), int(tape[i, _FLIPPED])
                    if flipped >= 0:
                        y_bar, p_bar = flip_adjoint(t, y, scratch, flipped, y_bar, q_bar, p_bar)
                        continue
                y_bar, p_bar = step_adjoint(t, tape[i, 2], tape, at, p, y_bar, q_bar, p_bar)
            y_bar, p_bar = steer_pullback(edges[k], opening, given, y_bar, p_bar)
            if level_shift >= 0 and row[level_shift] != 0:
                y_bar, p_bar = shift_pullback(opening, given, y_bar, p_bar)
            store(scratch, 0, 1, p_bar)
            for j in range(len(columns)):
                varying_bar[k, j], scratch[columns[j]] = scratch[columns[j]], 0.0
            for j in range(first_mode):
                constants_bar[j] += scratch[j]
            stop = start
        for j in range(n):
            initial_bar[j] = y_bar[j] + nothing
        return initial_bar, constants_bar, varying_bar

    return adjoint
