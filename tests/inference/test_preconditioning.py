import numpy as np
import pytest

from denguecast.inference.mcmc.preconditioning import Preconditioned

PRECISION = np.array([[900.0, 12, 0], [12, 0.25, 0], [0, 0, 1]])


class Quadratic:
    """Two scalars, and one period's white noise."""

    start, leading_scalars = np.zeros(3), 2

    def __init__(self, precision):
        self.precision = precision

    def __call__(self, point):
        return -point @ self.precision @ point / 2, -self.precision @ point


def test_a_correlated_normal_becomes_a_standard_one():
    target, z = Preconditioned(Quadratic(PRECISION)), np.array([0.3, -1.2, 0.7])
    value, gradient = target(z)
    assert value == pytest.approx(-z @ z / 2)
    np.testing.assert_allclose(gradient, -z)
    np.testing.assert_allclose(target.z_of(target.points(z)), z)


@pytest.mark.parametrize("precision", [-PRECISION, np.nan * PRECISION, 0 * PRECISION])
def test_without_a_usable_curvature_nothing_is_mixed(precision):
    z = np.array([0.3, -1.2, 0.7])
    np.testing.assert_array_equal(Preconditioned(Quadratic(precision)).points(z), z)
