"""The hand-written pieces of the density, against dense linear algebra and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from denguecast.inference.mcmc import autoregression, banded, whitening


def dense(rows):
    blocks, count, width = rows.shape
    matrix = np.zeros((blocks, count, count + width - 1))
    for t in range(count):
        matrix[:, t, t : t + width] = rows[:, t]
    return matrix[:, :, width - 1 :].reshape(-1, count)


def random_rows(rng, blocks, count, width):
    rows = rng.normal(size=(blocks, count, width))
    rows[:, :, -1] += 4
    return rows * (np.arange(count)[:, None] + np.arange(width) >= width - 1)


def assert_gradients(function, point, gradients):
    for part, gradient in enumerate(gradients):
        for index in np.ndindex(gradient.shape):
            values = []
            for step in (1e-6, -1e-6):
                moved = [x.copy() for x in point]
                moved[part][index] += step
                values.append(function(*moved))
            slope = (values[0] - values[1]) / 2e-6
            assert gradient[index] == pytest.approx(slope, rel=1e-5, abs=1e-6)


@given(st.integers(1, 12), st.integers(1, 6), st.integers(0, 1000))
def test_a_banded_draw_is_the_dense_one(count, width, seed):
    rng = np.random.default_rng(seed)
    rows, targets = random_rows(rng, 2, count, width), rng.normal(size=(2, count))
    noise, matrix = rng.normal(size=count), dense(rows)
    drawn, log_jacobian, *_ = banded.draw(rows, targets, noise)
    factor = np.linalg.cholesky(matrix.T @ matrix)
    expected = np.linalg.lstsq(matrix, targets.ravel())[0] + np.linalg.solve(factor.T, noise)
    np.testing.assert_allclose(drawn, expected, atol=1e-9)
    assert log_jacobian == pytest.approx(-np.log(np.diag(factor)).sum())


def test_the_whitenings_gradient():
    rng = np.random.default_rng(0)
    lags = random_rows(rng, 3, 9, 4) * [0, 1, 1, 1]
    data = (lags, rng.normal(size=(3, 9, 2)), *rng.uniform(0.5, 2, (2, 2, 9)))
    point = [np.array([0.4, 0.7, 0.2, 0.5]), rng.normal(size=2), rng.normal(size=9)]
    seeds = rng.normal(size=9), np.array(1.7)

    def value(*point):
        change, log_jacobian, *_ = whitening.whiten(*point, *data)
        return change @ seeds[0] + log_jacobian * seeds[1]

    outputs = whitening.whiten(*point, *data)
    assert_gradients(value, point, whitening.whiten_adjoint((*point, *data), outputs, *seeds))


def test_the_paths_prior_is_a_stationary_autoregression():
    rng = np.random.default_rng(0)
    regressors = rng.normal(size=(7, 2))
    point = [np.array([0.4, 0.7, 9.0]), rng.normal(size=2), rng.normal(size=7)]
    lags = np.abs(np.subtract.outer(np.arange(7), np.arange(7)))
    normal = stats.multivariate_normal(regressors @ point[1], 0.4**2 / (1 - 0.7**2) * 0.7**lags)
    outputs = autoregression.log_density(*point, regressors)
    assert outputs[0] - 3.5 * np.log(2 * np.pi) == pytest.approx(normal.logpdf(point[2]))
    gradients = autoregression.log_density_adjoint((*point, regressors), outputs, np.array(1.0))
    assert_gradients(lambda *x: autoregression.log_density(*x, regressors)[0], point, gradients)
