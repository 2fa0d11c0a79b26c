"""One step of Tsitouras's (2011) 5(4) Runge-Kutta pair and its exact adjoint.

Here and in the other kernels `y` holds the states, `p` the parameters and `q` the integrals of the
tracked rates, all as tuples or all as arrays. A name that ends in `_bar` is the gradient of the
final result with respect to that quantity.
"""

from typing import Any

from denguecast.kernels.tuples import scaled

ORDER, STAGES = 5, 6
C2, C3, C4, C5 = 0.161, 0.327, 0.9, 0.9800255409045097
A2 = (0.161,)
A3 = (-0.008480655492356989, 0.335480655492357)
A4 = (2.8971530571054935, -6.359448489975075, 4.3622954328695815)
A5 = (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525)
A6 = (
    *(5.86145544294642, -12.92096931784711, 8.159367898576159),
    *(-0.071584973281401, -0.028269050394068383),
)
B = (
    *(0.09646076681806523, 0.01, 0.4798896504144996),
    *(1.379008574103742, -3.290069515436081, 2.324710524099774),
)
ERROR = (
    *(0.00178001105222577714, 0.0008164344596567469, -0.007880878010261995, 0.1447110071732629),
    *(-0.5823571654525552, 0.45808210592918697, -1 / 66),
)


def make_step(system: Any) -> Any:
    rates, watched, sizes = system.rates, system.watched, system.sizes
    weighted_sum, squared_relative = system.vectors.weighted_sum, system.vectors.squared_relative
    no_states, no_totals = system.NO_STATES, system.NO_TOTALS

    @system.inline
    def step(
        t: float, h: float, y: Any, q: Any, p: Any, first: Any, is_rough: bool, tape: Any, at: int
    ) -> Any:
        """`first` is `rates(t, y, p)`; the same is returned for the end of the step.

        Last come the stages, which go on the `tape` at position `at` if the step is accepted.
        A rough solve needs only its wider tolerance, so `is_rough` changes nothing.
        """
        k1, r1 = first
        y2 = weighted_sum(y, scaled(h, A2), (k1,))
        k2, r2 = rates(t + C2 * h, y2, p)
        y3 = weighted_sum(y, scaled(h, A3), (k1, k2))
        k3, r3 = rates(t + C3 * h, y3, p)
        y4 = weighted_sum(y, scaled(h, A4), (k1, k2, k3))
        k4, r4 = rates(t + C4 * h, y4, p)
        y5 = weighted_sum(y, scaled(h, A5), (k1, k2, k3, k4))
        k5, r5 = rates(t + C5 * h, y5, p)
        y6 = weighted_sum(y, scaled(h, A6), (k1, k2, k3, k4, k5))
        k6, r6 = rates(t + h, y6, p)
        y_end = weighted_sum(y, scaled(h, B), (k1, k2, k3, k4, k5, k6))
        q_end = weighted_sum(q, scaled(h, B), (r1, r2, r3, r4, r5, r6))
        k7, r7 = rates(t + h, y_end, p)

        y_error = weighted_sum(no_states, scaled(h, ERROR), (k1, k2, k3, k4, k5, k6, k7))
        q_error = weighted_sum(no_totals, scaled(h, ERROR), (r1, r2, r3, r4, r5, r6, r7))
        size = sizes(t, h, y, q_end, p)
        squared_error = squared_relative(y_error, y, y_end)
        squared_error += squared_relative(watched(q_error), size, size)
        return y_end, q_end, (k7, r7), squared_error, (y, y2, y3, y4, y5, y6)

    return step


def make_step_adjoint(system: Any) -> Any:
    pullback, weighted_sum = system.pullback, system.vectors.weighted_sum
    added, times = system.vectors.added, system.vectors.scaled
    load, no_states, n = system.vectors.load, system.NO_STATES, len(system.NO_STATES)

    @system.inline
    def step_adjoint(
        t: float, h: float, tape: Any, at: int, p: Any, y_bar: Any, q_bar: Any, p_bar: Any
    ) -> Any:
        """Carry `y_bar` from the end of a step to its start, and add to `p_bar`.

        The step's stages are on the `tape`, from the flat position `at`.
        """
        ys = (
            load(tape, at, 1, no_states),
            load(tape, at + n, 1, no_states),
            load(tape, at + 2 * n, 1, no_states),
            load(tape, at + 3 * n, 1, no_states),
            load(tape, at + 4 * n, 1, no_states),
            load(tape, at + 5 * n, 1, no_states),
        )
        b = scaled(h, B)
        b6, p_bar = pullback(t + h, ys[5], p, times(b[5], y_bar), times(b[5], q_bar), p_bar)
        k_bar = weighted_sum(times(b[4], y_bar), scaled(h, (A6[4],)), (b6,))
        b5, p_bar = pullback(t + C5 * h, ys[4], p, k_bar, times(b[4], q_bar), p_bar)
        k_bar = weighted_sum(times(b[3], y_bar), scaled(h, (A6[3], A5[3])), (b6, b5))
        b4, p_bar = pullback(t + C4 * h, ys[3], p, k_bar, times(b[3], q_bar), p_bar)
        k_bar = weighted_sum(times(b[2], y_bar), scaled(h, (A6[2], A5[2], A4[2])), (b6, b5, b4))
        b3, p_bar = pullback(t + C3 * h, ys[2], p, k_bar, times(b[2], q_bar), p_bar)
        later = scaled(h, (A6[1], A5[1], A4[1], A3[1]))
        k_bar = weighted_sum(times(b[1], y_bar), later, (b6, b5, b4, b3))
        b2, p_bar = pullback(t + C2 * h, ys[1], p, k_bar, times(b[1], q_bar), p_bar)
        later = scaled(h, (A6[0], A5[0], A4[0], A3[0], A2[0]))
        k_bar = weighted_sum(times(b[0], y_bar), later, (b6, b5, b4, b3, b2))
        b1, p_bar = pullback(t, ys[0], p, k_bar, times(b[0], q_bar), p_bar)
        return added(added(added(added(added(added(y_bar, b6), b5), b4), b3), b2), b1), p_bar

    return step_adjoint
