"""The hand-written pieces of the density, against dense linear algebra and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from denguecast.inference.mcmc import autoregression
from denguecast.inference.mcmc.reparameterisation import whitening


def dense(lags):
    blocks, count, width = lags.shape
    matrix = np.zeros((blocks, count, count + width - 1))
    for t in range(count):
        matrix[:, t, t : t + width] = lags[:, t]
    return matrix[:, :, width - 1 :]


def random_problem(rng, count, width):
    """A point, the data of a prior and two series, and the prior's own lags and gaps."""
    lags, gaps = rng.normal(size=(3, count, width)), rng.normal(size=(3, count, 2))
    lags[:, :, -1] += 4
    lags *= np.arange(count)[:, None] + np.arange(width) >= width - 1
    point = [np.array([0.4, 0.7, 0.2, 0.5]), rng.normal(size=2), rng.normal(size=count)]
    inputs, weights = np.append(0, rng.normal(size=count - 1)), rng.uniform(0.1, 1, count)
    series = (
        lags[1:, :, width // 2 :].mT.copy(),
        gaps[1:].mT.copy(),
        *rng.uniform(0.5, 2, (2, 2, count)),
    )
    return (
        point,
        (*whitening.prior_terms(lags[0], gaps[0], inputs, weights), *series),
        (lags[:1], gaps[0], inputs, weights),
    )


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


@given(st.integers(1, 12), st.integers(1, 11), st.integers(0, 1000))
def test_whitening_draws_from_the_dense_posterior(count, width, seed):
    point, data, (prior_lags, prior_gaps, inputs, shares) = random_problem(
        np.random.default_rng(seed), count, width
    )
    (sd, memory, *noises), unknowns, noise = point
    *_, lags, gaps, information, floor = data
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    carried, variances = np.tril(memory**apart), sd**2 / shares
    variances[0] /= 1 - memory**2
    weights = linalg.block_diag(
        np.linalg.inv(carried * variances @ carried.T),
        np.diag((information / (np.square(noises)[:, None] + floor)).ravel()),
    )
    design = np.vstack([*dense(prior_lags), *dense(lags.mT)])
    precision = design.T @ weights @ design
    wanted = np.vstack([prior_gaps, *gaps.mT]) @ unknowns
    wanted[:count] += unknowns[-1] * np.tril(memory ** (apart + 1)) @ inputs
    mean = np.linalg.solve(precision, design.T @ weights @ wanted)
    factor = np.linalg.cholesky(precision)
    drawn, log_jacobian, *_ = whitening.whiten(*point, *data)
    np.testing.assert_allclose(drawn, mean + np.linalg.solve(factor.T, noise), atol=1e-9)
    assert log_jacobian == pytest.approx(-np.log(np.diag(factor)).sum())


def test_the_whitenings_gradient():
    rng = np.random.default_rng(0)
    point, data, _ = random_problem(rng, 9, 7)
    seeds = rng.normal(size=9), np.array(1.7)

    def value(*point):
        change, log_jacobian, *_ = whitening.whiten(*point, *data)
        return change @ seeds[0] + log_jacobian * seeds[1]

    outputs = whitening.whiten(*point, *data)
    assert_gradients(value, point, whitening.whiten_adjoint((*point, *data), outputs, *seeds))


def test_the_paths_prior_is_a_stationary_autoregression():
    rng = np.random.default_rng(0)
    input_sds = np.array([0.7, 0, 0, 0.5, 0, 0, 0.9])
    data = np.array(-2.0), rng.normal(size=(7, 2)), rng.normal(size=7), input_sds
    point = [rng.lognormal(size=7), rng.normal(size=2), np.array(0.7), np.array(0.4)]
    lags = np.abs(np.subtract.outer(np.arange(7), np.arange(7)))
    mean = data[1] @ point[1] - 2 + np.tril(0.7 ** (lags + 1)) @ data[2]
    added = np.tril(0.7**lags) * input_sds
    normal = stats.multivariate_normal(mean, 0.4**2 / (1 - 0.7**2) * 0.7**lags + added @ added.T)
    drawn = np.log([autoregression.draw(*point[1:], *data, rng) for _ in range(4000)])
    np.testing.assert_allclose(drawn.mean(axis=0), mean, atol=0.1)
    np.testing.assert_allclose(np.cov(drawn.T), normal.cov, atol=0.15)
    outputs, logs = autoregression.log_density(*point, *data), np.log(point[0])
    assert outputs[0] == pytest.approx(normal.logpdf(logs) - logs.sum())
    gradients = autoregression.log_density_adjoint((*point, *data), outputs, np.array(1.0))
    assert_gradients(lambda *x: autoregression.log_density(*x, *data)[0], point, gradients)
