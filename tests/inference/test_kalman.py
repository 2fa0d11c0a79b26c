"""The ensemble algebra against the textbook Kalman filter and smoother, and plain quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from denguecast.inference.filter import bank
from denguecast.inference.filter.kalman import (
    condition,
    exact_scores,
    moments,
    sigma_points,
    square_root,
)
from denguecast.inference.filter.observation import posterior_moments
from denguecast.inference.filter.smoother import Record, mirror, sample_backwards
from denguecast.statespace.likelihood import draw_counts, log_mass

# The last quantity is conserved, so every covariance is singular, as the real filter's are.
MOVE = np.array([[0.9, 0.5, 0.1], [-0.2, 0.8, 0.0], [0.0, 0.0, 1.0]])
KICK, NOISE = np.array([0.0, 0.6, 0.0]), 0.3
START, SPREAD = np.array([1.0, -1.0, 2.0]), np.diag([1.0, 0.5, 0.0])
DATA = [0.7, np.nan, 0.1, -1.2, -0.4, 0.9]


def exact_posterior(periods):
    """Condition the joint normal of all the states on the first `periods` data at once."""
    loadings, means = [np.hstack([np.sqrt(SPREAD), np.zeros((3, len(DATA)))])], [START]
    for k in range(len(DATA)):
        loadings.append(MOVE @ loadings[-1] + np.outer(KICK, np.eye(3 + len(DATA))[3 + k]))
        means.append(MOVE @ means[-1])
    loading, mean = np.vstack(loadings[1:]), np.concatenate(means[1:])
    covariance, seen = loading @ loading.T, np.flatnonzero(np.isfinite(DATA[:periods]))
    rows = 3 * seen
    gain = np.linalg.solve(
        covariance[np.ix_(rows, rows)] + NOISE * np.eye(len(rows)), covariance[rows]
    ).T
    return mean + gain @ (np.take(DATA, seen) - mean[rows]), covariance - gain @ covariance[rows]


def ensemble_pass(members):
    scores, entries = exact_scores(4, members), []
    mean, root = START[None], square_root(SPREAD[None])
    for value in DATA:
        moved = MOVE @ sigma_points(mean, root, scores[1:]) + np.outer(KICK, scores[0])
        mean, covariance = ahead = moments(moved, 1)
        if np.isfinite(value):
            variance = 1 / (1 / covariance[:, 0, 0] + 1 / NOISE)
            centre = variance * (mean[:, 0] / covariance[:, 0, 0] + value / NOISE)
            mean, covariance = condition(mean, covariance, 0, centre, variance)
        root = square_root(covariance)
        entries.append((mean[0], root[0], ahead[0][0], ahead[1][0], moved @ scores.T / members))
    return Record(*map(np.array, zip(*entries, strict=True)))


@pytest.mark.parametrize("members", [8, 50])
def test_the_update_is_the_kalman_filter(members):
    record = ensemble_pass(members)
    for k in range(len(DATA)):
        mean, covariance = exact_posterior(k + 1)
        at = slice(3 * k, 3 * k + 3)
        np.testing.assert_allclose(record.mean[k], mean[at], atol=1e-10)
        np.testing.assert_allclose(
            record.root[k] @ record.root[k].T, covariance[at, at], atol=1e-10
        )


class ExactNormals:
    """In place of a generator: "draws" whose sample covariance is exactly the identity."""

    def standard_normal(self, shape):
        count = shape[-1] - 1
        return np.sqrt(count) * np.eye(count, count + 1, 1).reshape(shape)


def test_the_smoother_is_the_kalman_smoother():
    size = 3 * len(DATA)
    record, paths = ensemble_pass(8), np.empty((size, 2 * size))
    offsets = record.root @ sample_backwards(record, 2 * size, ExactNormals())
    mirror(record.mean.ravel(), offsets.reshape(size, -1), paths)
    mean, covariance = exact_posterior(len(DATA))
    np.testing.assert_allclose(paths.mean(axis=1), mean, atol=1e-9)
    np.testing.assert_allclose(np.cov(paths, bias=True), covariance, atol=1e-9)


@pytest.mark.parametrize("dimensions", [3, 4])
def test_the_cubature_has_a_normals_moments(dimensions):
    nodes, weights = bank.cubature(dimensions)
    direction = np.random.default_rng(0).normal(size=dimensions)
    along = direction @ nodes / np.linalg.norm(direction)
    np.testing.assert_allclose(
        [weights @ along**n for n in range(6)], [1, 0, 1, 0, 3, 0], atol=1e-12
    )


def test_refining_finds_a_normal_posterior_in_one_step():
    nodes, weights = bank.cubature(3)
    precision, peak = np.array([[3.0, 1, 0], [1, 2, 0.5], [0, 0.5, 1]]), np.array([1.0, -0.5, 0.3])
    gaps = nodes - peak[:, None]
    _, moved = bank.refine(nodes, nodes, weights, -0.5 * np.sum(gaps * (precision @ gaps), axis=0))
    covariance = np.linalg.inv(precision + np.eye(3))
    np.testing.assert_allclose(moved @ weights, covariance @ precision @ peak)
    np.testing.assert_allclose(np.cov(moved, aweights=weights, bias=True), covariance)


@given(st.floats(0.01, 1e5), st.floats(0.01, 1), st.integers(0, 10**6))
def test_the_log1p_mass_is_scipys_student_t(expected, sd, count):
    t = stats.t(4, np.log1p(expected), np.sqrt(sd**2 + expected / (1 + expected) ** 2))
    low, high = np.log1p(count - 0.5) if count else -np.inf, np.log1p(count + 0.5)
    mass = t.sf(low) - t.sf(high) if count > expected else t.cdf(high) - t.cdf(low)
    assert log_mass("log1p", count, expected, sd) == pytest.approx(np.log(mass), abs=1e-3)


@pytest.mark.parametrize("likelihood", ["log1p", "negative_binomial"])
@pytest.mark.parametrize("expected", [0.1, 4.0])
def test_drawn_counts_follow_the_mass(likelihood, expected):
    rng, sd = np.random.default_rng(0), np.array(0.3)
    draws = draw_counts(likelihood, np.full(200_000, expected), sd, 1e6, rng)
    masses = np.exp(log_mass(likelihood, np.arange(10**6), expected, sd))
    assert masses.sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose([np.mean(draws == n) for n in range(8)], masses[:8], atol=0.004)


@pytest.mark.parametrize("likelihood", ["log1p", "negative_binomial"])
@given(st.floats(-3, 7), st.floats(0.05, 1.5), st.floats(0.03, 0.5), st.floats(-3, 3))
def test_a_count_updates_as_bayes_rule_says(likelihood, mean, spread, sd, surprise):
    count = float(np.rint(np.exp(mean + surprise * spread)))
    grid = np.linspace(mean - 12 * spread, mean + 12 * spread, 4001)
    joint = np.exp(log_mass(likelihood, count, np.exp(grid), sd)) * stats.norm.pdf(
        grid, mean, spread
    )
    centre = np.average(grid, weights=joint)
    variance = np.average((grid - centre) ** 2, weights=joint)
    found = posterior_moments(likelihood, count, *(np.array([x]) for x in (mean, spread**2, sd)))
    assert found[0][0] == pytest.approx(centre, abs=0.02 * np.sqrt(variance))
    assert found[1][0] == pytest.approx(variance, rel=0.03)
    assert found[2][0] == pytest.approx(np.log(np.trapezoid(joint, grid)), abs=0.01)
