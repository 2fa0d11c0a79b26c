"""The ensemble algebra against the textbook Kalman filter and smoother, and plain quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from denguecast.inference.filter import bank
from denguecast.inference.filter.kalman import Gaussians
from denguecast.inference.filter.linear import Autoregression, KalmanPass, mirror
from denguecast.inference.filter.observation import posterior_moments
from denguecast.inference.filter.sigma_points import exact_scores
from denguecast.inference.filter.steps import SigmaPoints
from denguecast.statespace.likelihood import LIKELIHOODS, draw_counts, log_mass

# The first quantity is conserved, so every covariance is singular, as the real filter's are.
# The second takes the noise, and the last is observed.
MOVE = np.array([[1.0, 0.0, 0.0], [0.0, 0.8, -0.2], [0.1, 0.5, 0.9]])
KICK, NOISE = np.array([0.0, 0.6, 0.0]), 0.3
START, SPREAD = np.array([2.0, -1.0, 1.0]), np.diag([0.0, 0.5, 1.0])
DATA = [0.7, np.nan, 0.1, -1.2, -0.4, 0.9]


def exact_posterior(periods):
    """Condition the joint normal of all the states on the first `periods` data at once."""
    loadings, means = [np.hstack([np.sqrt(SPREAD), np.zeros((3, len(DATA)))])], [START]
    for k in range(len(DATA)):
        loadings.append(MOVE @ (loadings[-1] + np.outer(KICK, np.eye(3 + len(DATA))[3 + k])))
        means.append(MOVE @ means[-1])
    loading, mean = np.vstack(loadings[1:]), np.concatenate(means[1:])
    covariance, seen = loading @ loading.T, np.flatnonzero(np.isfinite(DATA[:periods]))
    rows = 3 * seen + 2
    gain = np.linalg.solve(
        covariance[np.ix_(rows, rows)] + NOISE * np.eye(len(rows)), covariance[rows]
    ).T
    return mean + gain @ (np.take(DATA, seen) - mean[rows]), covariance - gain @ covariance[rows]


class Moving:
    def __init__(self, function):
        self.function = function

    def move(self, rows, k):
        rows[:] = self.function(rows)
        return False


def sigma_points_of(function, weights, members=6):
    return SigmaPoints(Moving(function), exact_scores(3, members), weights, 1, np.arange(3))


@pytest.mark.parametrize("members", [6, 50])
def test_the_update_is_the_kalman_filter_whatever_group_shares_the_points(members):
    terms = sigma_points_of(MOVE.__matmul__, np.array([0.3, 0.7]), members)
    belief = np.array([START, [2, 1, 0]]), np.stack([SPREAD, 3 * SPREAD], axis=1)
    for k, value in enumerate(DATA):
        belief, _ = terms.predict(belief, np.array([[KICK[1], 0.1], [1, 0.5]]), k)
        if np.isfinite(value):
            before = terms.variance(belief, 2)
            variance = 1 / (1 / before + 1 / NOISE)
            centre = variance * (belief[0][:, 2] / before + value / NOISE)
            belief = terms.given(belief, 2, centre, variance, k)
        exact, at = exact_posterior(k + 1), slice(3 * k, 3 * k + 3)
        np.testing.assert_allclose(belief[0][0], exact[0][at], atol=1e-10)
        np.testing.assert_allclose(belief[1][:, 0], exact[1][at, at], atol=1e-10)


def test_each_group_gets_its_own_mean_of_a_square():
    terms = sigma_points_of(lambda x: [x[0], x[1], x[1] ** 2], np.array([0.3, 0.7]))
    start, sds = (np.zeros((2, 3)), np.stack([np.eye(3)] * 2, axis=1)), np.array([0.5, 2.0])
    (mean, _), _ = terms.predict(start, np.array([sds, [0, 0]]), 0)
    np.testing.assert_allclose(mean[:, 2], sds**2)


class ExactNormals:
    """In place of a generator: "draws" whose sample covariance is exactly the identity."""

    def standard_normal(self, shape):
        return np.sqrt(shape[1]) * np.eye(*shape)


@pytest.fixture
def kalman_pass():
    start, inputs = Gaussians(START[None], SPREAD[None]), np.zeros((len(DATA), 3))
    prior = Autoregression(start, np.ones((1, 3)), np.tile(KICK, (len(DATA), 1, 1)), inputs)
    sites = np.array([np.isfinite(DATA), np.nan_to_num(DATA)])[..., None] / NOISE
    return KalmanPass(prior, 1, lambda *_: (0, MOVE, np.zeros(3)), lambda k, *_: sites[:, k])


def test_the_smoothers_paths_are_the_kalman_smoothers(kalman_pass):
    paths = np.empty((3 * len(DATA), 40))
    mirror(kalman_pass.paths(0, 20, ExactNormals()).reshape(len(paths), -1), paths)
    mean, covariance = exact_posterior(len(DATA))
    np.testing.assert_allclose(paths.mean(axis=1), mean, atol=1e-9)
    np.testing.assert_allclose(np.cov(paths, bias=True), covariance, atol=1e-9)


def test_the_smoothers_marginals_are_the_kalman_smoothers(kalman_pass):
    (observed, openings, *_), (mean, covariance) = (
        kalman_pass.smoothed(),
        exact_posterior(len(DATA)),
    )
    np.testing.assert_allclose(observed.mean.ravel(), mean[2::3])
    np.testing.assert_allclose(observed.variance.ravel(), np.diag(covariance)[2::3])
    np.testing.assert_allclose((openings.mean @ MOVE.T).ravel(), mean)
    blocks = [covariance[k : k + 3, k : k + 3] for k in range(0, len(mean), 3)]
    np.testing.assert_allclose(MOVE @ openings.covariance @ MOVE.T, blocks, atol=1e-12)


def test_two_series_with_a_tilt_and_inputs_are_smoothed_exactly():
    rng, count = np.random.default_rng(0), 4
    inputs, tilts, intercepts = rng.normal(size=(3, count, 3))
    precision, pull = rng.uniform(0, 3, (2, count, 2))
    decay, start = np.array([1, 0.7, 1]), Gaussians(START[None], SPREAD[None])
    kicks = np.outer(rng.uniform(0.5, 2, count), KICK)
    run = KalmanPass(
        Autoregression(start, decay[None], kicks[:, None], inputs),
        2,
        lambda k, _: (intercepts[k], MOVE, tilts[k]),
        lambda k, series, *_: (precision[k, [series]], pull[k, [series]]),
    )
    # Every state is linear in 1 and the shocks, so the log posterior is quadratic in them.
    basis = np.eye(4 + count)
    state, form, states = np.outer(START, basis[0]) + np.sqrt(SPREAD) @ basis[1:4], 0 * basis, []
    for k in range(count):
        opening = decay[:, None] * (state + np.outer(inputs[k], basis[0]))
        opening += np.outer(kicks[k], basis[4 + k])
        states.append(state := MOVE @ opening + np.outer(intercepts[k], basis[0]))
        linear = np.outer(basis[0], tilts[k] @ opening + pull[k] @ state[1:])
        form += state[1:].T * precision[k] @ state[1:] - linear - linear.T
    covariance, states = np.linalg.inv(form[1:, 1:] + np.eye(3 + count)), np.array(states)
    shocks = -covariance @ form[0, 1:]
    mean, loadings = states @ np.append(1, shocks), states[..., 1:]
    variance = np.vecdot(loadings @ covariance, loadings)

    paths, observed = run.paths(0, 15, ExactNormals()), run.smoothed().observed
    np.testing.assert_allclose(paths[..., 0], mean)
    np.testing.assert_allclose((paths[..., 1:] ** 2).mean(axis=-1), variance, atol=1e-12)
    np.testing.assert_allclose(np.squeeze(observed), [mean[:, 1:], variance[:, 1:]])
    evidence = np.linalg.slogdet(covariance)[1] - form[0, 0] - form[0, 1:] @ shocks
    assert run.log_evidence()[0] == pytest.approx(evidence / 2)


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
    prior = (np.array([x]) for x in (mean, spread**2, sd))
    found = posterior_moments(LIKELIHOODS.index(likelihood), count, *prior)
    assert found[0][0] == pytest.approx(centre, abs=0.02 * np.sqrt(variance))
    assert found[1][0] == pytest.approx(variance, rel=0.03)
    assert found[2][0] == pytest.approx(np.trapezoid(joint, grid), rel=0.01, abs=0)
