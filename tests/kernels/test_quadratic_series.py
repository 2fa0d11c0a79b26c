from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from denguecast.kernels.compiled import kernels_for
from denguecast.kernels.monomials import quadratic_coefficients
from denguecast.kernels.system import System
from denguecast.model.loading import from_toml

x, y, a, t = sympy.symbols("x y a t")

# A square, a product of sums, a source, and more states than one SIMD register holds.
MODEL = from_toml(
    """
    name = "quadratic"
    time_unit = "day"
    [parameters]
    a = 0.7
    b = 0.3
    c = 1.4
    [states]
    u = 0.2
    v = 0.5
    w = 0.1
    x = 0.9
    z = 0.3
    [flows]
    source = { to = "u", rate = "a / c" }
    crowding = { from = "u", to = "v", rate = "b * (u + 0.1) ** 2" }
    mixing = { from = "v", to = "w", rate = "exp(-a) * (c - x - w) * (v + b * z)" }
    passing = { from = "w", to = "x", rate = "c * w" }
    hunting = { from = "x", to = "z", rate = "a * x * z" }
    """,
    "quadratic.toml",
)
EDGES = np.array([0.0, 0.4, 3.0])


def by_scipy(point):
    """The states at each interval's end, then its flows' totals."""

    def rates(_, states):
        (u, v, w, x, z), (a, b, c) = states[:5], point[5:]
        flows = a / c, b * (u + 0.1) ** 2, np.exp(-a) * (c - x - w) * (v + b * z), c * w, a * x * z
        return [*-np.diff(flows), flows[-1], *flows]

    start = np.append(point[:5], np.zeros(5))
    path = solve_ivp(rates, EDGES[[0, -1]], start, "DOP853", EDGES, rtol=1e-13, atol=1e-14).y.T
    return np.array([path[1:, :5], np.diff(path[:, 5:], axis=0)])


def test_any_quadratic_system_has_scipys_solution_and_gradient():
    kernels, rng = kernels_for(replace(System.of(MODEL), taylor_order=9)), np.random.default_rng(0)
    assert kernels.module.ORDER == 9
    constant = np.empty((2, 0)), np.empty(0, np.int64), EDGES
    for point in rng.uniform(0.2, 1, (3, 8)):
        *found, tape = kernels.solve(point[:5], point[5:], *constant, (1e-10, np.inf, 999, True))
        np.testing.assert_allclose(found, by_scipy(point), atol=1e-8)
        seeds = rng.normal(size=(2, 2, 5))
        gradient = np.concatenate(kernels.adjoint(point[5:], *constant, tape, *seeds)[:2])
        moved = [by_scipy(point + step) - by_scipy(point - step) for step in 1e-5 * np.eye(8)]
        np.testing.assert_allclose(gradient, (moved * seeds).sum(axis=(1, 2, 3)) / 2e-5, atol=1e-6)


def test_coefficients_are_found_by_row_and_factors():
    found = quadratic_coefficients([a * y * (x - 1), x**2 + 2], [x, y])
    assert found == {(0,): 0, (0, 1): -a, (0, 0, 1): a, (1,): 2, (1, 0, 0): 1}


@pytest.mark.parametrize("rate", [a * x, x * y * (1 + x), x**3, x * y / (1 + y), t * x * y])
def test_other_rates_are_left_to_runge_kutta(rate):
    assert quadratic_coefficients([rate], [x, y]) is None
