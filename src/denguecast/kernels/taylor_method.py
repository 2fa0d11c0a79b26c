"""One step of the Taylor series method and its exact adjoint, with the interface of `runge_kutta`.

`taylor` writes the code for both directions. In place of stages, a step records the states and
those of their terms that the adjoint reads.
"""

from typing import Any

from denguecast.kernels.tuples import constant_zeros, load, squared_relative

# The bound is cautious. This share of it is as near the true error as a Runge-Kutta estimate is.
_SHARE_OF_BOUND = 0.2


def make_step(system: Any) -> Any:
    recorded_step, watched, sizes = system.recorded_step, system.watched, system.sizes

    @system.inline
    def step(t: float, h: float, y: Any, q: Any, p: Any, first: Any, is_rough: bool) -> Any:
        """A rough step drops the last three terms.

        A wider tolerance is not enough, as it seldom changes the number of steps in an interval.
        """
        y_end, q_end, y_error, q_error, y_rough, terms = recorded_step(t, h, y, q, p)
        size = sizes(t, h, y, q_end, p)
        squared_error = squared_relative(y_error, y, y_end)
        squared_error += squared_relative(watched(q_error), size, size)
        y_end = y_rough if is_rough else y_end
        return y_end, q_end, first, _SHARE_OF_BOUND**2 * squared_error, (terms,)

    return step


def make_step_adjoint(system: Any) -> Any:
    taylor_pullback, no_terms = system.taylor_pullback, constant_zeros(system.RECORD_LENGTH)

    @system.inline
    def step_adjoint(
        t: float, h: float, tape: Any, at: int, p: Any, y_bar: Any, q_bar: Any, p_bar: Any
    ) -> Any:
        return taylor_pullback(h, load(tape, at, 1, no_terms), p, y_bar, q_bar, p_bar)

    return step_adjoint
