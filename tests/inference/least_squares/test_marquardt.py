import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from denguecast.inference.least_squares.marquardt import least_squares


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_bounded_linear_problems_reach_scipys_minimum(seed, size):
    generator = np.random.default_rng(seed)
    matrix, target = generator.normal(size=(12, size)), generator.normal(size=12)
    lower, upper = -generator.random(size) / 2, generator.random(size) / 2
    found = least_squares(lambda x: (matrix @ x - target, lambda: matrix), lower, lower, upper)
    assert found.converged
    assert np.all((lower <= found.point) & (found.point <= upper))
    assert found.cost == pytest.approx(
        lsq_linear(matrix, target, (lower, upper), "bvls").cost, 1e-9
    )


def test_a_curved_valley_is_followed_past_points_that_fail():
    def rosenbrock(x):
        errors = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]) + (np.nan if x[1] < -0.1 else 0)
        return errors, lambda: np.array([[-20 * x[0], 10], [-1, 0]])

    found = least_squares(rosenbrock, np.array([-1.2, 1]), np.full(2, -np.inf), np.full(2, np.inf))
    assert found.point == pytest.approx([1, 1])
