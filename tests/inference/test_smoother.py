"""The parts that refine the default smoother's linear model, against exact answers."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import denguecast as dc
from denguecast.inference.filter import smoother
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.linear import Marginals
from denguecast.inference.filter.linearisation import _JITTER, linearise
from denguecast.inference.filter.sites import cavities, site_between, tilted
from denguecast.inference.filter.steps import Filter
from denguecast.results.datatree import warnings_of
from denguecast.statespace.likelihood import log1p_mass
from denguecast.statespace.reporting import STATES, USUAL, Emissions, state_masses
from denguecast.statespace.specification import specify


def test_a_quadratic_maps_regression_and_tilt_are_exact(weekly):
    model, rng = Filter(specify(weekly([5, 5]))), np.random.default_rng(0)
    size, carried = model.coordinates.size, model.coordinates.carried
    hessian, slope = rng.normal(size=(size, carried, carried)), rng.normal(size=(size, carried))
    hessian += hessian.mT
    mean, (root, leverage) = rng.normal(size=size), rng.normal(size=(2, size, size))

    def move(rows, *_):
        x = rows[:carried]
        rows[:] = slope @ x + np.einsum("aij,in,jn->an", hessian, x, x) / 2

    model.move, covariance = move, root @ root.T / size
    found = linearise(model, None, np.zeros(2), mean[None], covariance[None], leverage[None], 1)
    x, spread = mean[:carried], covariance[:carried, :carried] * (1 + _JITTER * np.eye(carried))
    expectation = slope @ x + np.einsum("aij,ij->a", hessian, spread + np.outer(x, x)) / 2
    np.testing.assert_allclose(found.slope[0, :, :carried], slope + hessian @ x, atol=1e-8)
    np.testing.assert_allclose(found.intercept[0] + found.slope[0] @ mean, expectation, atol=1e-8)
    tilt = -np.einsum("aij,aj->i", hessian, leverage[:, :carried])
    np.testing.assert_allclose(found.tilt[0, :carried], tilt, atol=1e-7)


def test_a_sites_cavity_is_what_it_was_made_from():
    cavity, moved = Marginals(np.array(1.0), np.array(0.5)), Marginals(np.array(2.0), np.array(0.1))
    np.testing.assert_allclose(cavities(moved, site_between(cavity, moved)), cavity)


def test_tilted_moments_sum_over_every_history_of_reporting(weekly):
    cases, noise = weekly([60, 9, 85]), 0.05
    statistical = specify(cases)
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    cavity = Marginals(np.log([55.0, 50, 45]).reshape(3, 1, 1), np.full((3, 1, 1), 0.2**2))
    found, evidence = tilted(statistical, periods, counts, np.full((3, 1, 1), noise), cavity)

    scores, integrals = np.linspace(-14, 14, 2001), []
    for k, count in enumerate(counts[:, 0]):
        logs, emissions = (
            cavity.mean[k, 0] + 0.2 * scores,
            Emissions(*(f[[k]] for f in periods.emissions)),
        )
        usual = log1p_mass(count, np.exp(logs), noise)
        masses = state_masses(emissions, np.array([count]), np.exp(logs), usual)
        integrals.append([stats.norm.pdf(scores) * logs**n * 0.014 @ masses for n in range(3)])
    integrals, totals = np.array(integrals), np.zeros((3, 3))
    for states in product(range(len(STATES)), repeat=3):
        chance = statistical.reporting_chain.transition[(USUAL, *states[:-1]), states].prod()
        own = integrals[range(3), :, states]
        if own[:, 0].all():
            totals += chance * own[:, 0].prod() * own / own[:, :1]
    mass, first, second = totals.T
    assert evidence[0] == pytest.approx(np.log(mass[0]), abs=0.01)
    np.testing.assert_allclose(found.mean.ravel(), first / mass, atol=0.003)
    np.testing.assert_allclose(found.variance.ravel(), second / mass - (first / mass) ** 2, 0.03)


def test_noise_scales_that_the_filter_lost_are_found_again(simulated):
    statistical = specify(cases := simulated(periods=40))
    model, data = Filter(statistical), (statistical.periods(cases), statistical.counts(cases))
    passed = forward(model, *data)
    stuck = passed.state._replace(scores=0 * model.nodes + [[4.0], [3.0], [-2.0]])
    usual, found = (
        smoother.smooth(model, start, *data, 400, np.random.default_rng(0))[0].last.unknowns
        for start in (passed, passed._replace(state=stuck))
    )
    for name in statistical.scales:
        assert abs(found[name].mean() - usual[name].mean()) < usual[name].std()


def test_a_smoother_that_has_not_settled_says_so(weekly, monkeypatch):
    def codes():
        result = dc.filter_cases(weekly([0] * 20 + [2, 5, 12, 30, 70, 90, 50, 20, 5] + [0] * 20))
        return {warning["code"] for warning in warnings_of(result)}

    assert "unsettled" not in codes()
    monkeypatch.setattr(smoother, "_SETTLED_PATH", 1e-9)
    monkeypatch.setattr(smoother, "_MOST_PASSES", 1)
    assert "unsettled" in codes()
