"""The size of an adaptive method's next step."""

from typing import Any

import numba


def make_resize(order: int) -> Any:
    """For a method whose error estimate grows as the step to the power `order`."""
    steps = (1e-7, 2e-4, 4e-3, 0.06, 6, 200, 1e5)  # at order 5
    tiny, small, low, near, over, far_over, huge = (step ** (order / 5) for step in steps)

    @numba.njit(inline="always")
    def resize(squared_error: float) -> float:
        """The factor for the next step, given the squared ratio of the error to the tolerance.

        A staircase, so that step sizes are locally constant in the parameters and the adjoint,
        which holds them fixed, is the true derivative of what was computed.
        """
        if squared_error <= 1:
            if squared_error > low:
                return 1.0 if squared_error > near else 1.26
            if squared_error > small:
                return 1.51
            return 2.01 if squared_error > tiny else 4.01
        if squared_error < over:
            return 0.8
        return 0.55 if squared_error < far_over else 0.34 if squared_error < huge else 0.1

    return resize
