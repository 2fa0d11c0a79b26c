"""The MCMC's likelihood of counts that may be wrong, and what its posterior then says."""

from itertools import product

import numpy as np
import pytest

import denguecast as dc
from denguecast.inference.mcmc import reporting_states
from denguecast.results.datatree import warnings_of
from denguecast.statespace.likelihood import log_mass, rounding_interval
from denguecast.statespace.reporting import STATES, state_masses
from denguecast.statespace.specification import specify

LEVEL = [400, 380, 430, 410, 390, 420, 405, 395, 415, 400]


@pytest.mark.parametrize("counts", [[40, 40, 0, np.nan, 110], [40, np.nan, 9, 0, np.nan]])
def test_the_states_are_summed_out_as_by_listing_every_sequence(weekly, counts):
    cases, expected = weekly(counts), np.array([35.0, 50, 12, 45, 48])
    statistical = specify(cases)
    periods, transition = statistical.periods(cases), statistical.reporting_chain.transition
    counts = np.nan_to_num(cases.counts)
    usual = np.exp(log_mass("log1p", counts, expected, 0.1))
    masses = state_masses(periods.emissions, counts, expected, usual)
    sequences = np.array(list(product(range(len(STATES)), repeat=5)))
    before = np.column_stack([0 * sequences[:, 0], sequences[:, :-1]])
    joint = (transition[before, sequences] * masses[np.arange(5), sequences]).prod(axis=1)

    logs, chances = reporting_states.weigh_reports(
        statistical, periods, cases.counts, expected[:, None], np.array([0.1])
    )
    assert logs.sum() == pytest.approx(np.log(joint.sum()))
    listed = [np.bincount(states, joint) / joint.sum() for states in sequences.T]
    np.testing.assert_allclose(chances, listed, atol=1e-12)


def test_the_adjoint_is_the_gradient(weekly):
    cases, rng = weekly([40, 40, 0, np.nan, 110, 9]), np.random.default_rng(0)
    statistical = specify(cases)
    reports = reporting_states.reports_of(statistical, statistical.periods(cases), cases.counts)
    data = (*rounding_interval(cases.counts[reports.seen]), *reports)
    point, seeds = rng.lognormal([[-8], [3]], 1, (2, 5)), rng.normal(size=5)

    def value(usual, expected):
        return reporting_states.log_likelihood(usual, expected, *data)[0] @ seeds

    outputs = reporting_states.log_likelihood(*point, *data)
    found = np.array(reporting_states.log_likelihood_adjoint((*point, *data), outputs, seeds))
    steps = 1e-6 * np.eye(10).reshape(10, 2, 5) * point
    slopes = [(value(*(point + step)) - value(*(point - step))) / 2e-6 for step in steps]
    np.testing.assert_allclose((found * point).ravel(), slopes, atol=1e-7)


def next_week(result):
    return result["predictions"]["cases"][..., 0].median().item()


def test_false_zeros_are_named_and_leave_the_forecast_alone(weekly):
    result = dc.calibrate(weekly([*LEVEL, 0, 0]), draws=100)
    assert next_week(result) == pytest.approx(400, rel=0.3)
    assert list(result["reporting"]["p_fault"] > 0.5) == [False] * 10 + [True] * 2
    named = {warning["code"]: warning["text"] for warning in warnings_of(result)}
    assert "2020-03-15, 2020-03-22" in named["unreported"]


def test_a_lasting_jump_is_followed_without_a_leap_in_rt(weekly):
    result = dc.calibrate(weekly([*LEVEL, 4100, 3900, 4000, 4050]), draws=100)
    assert next_week(result) == pytest.approx(4000, rel=0.3)
    assert list(np.flatnonzero(result["reporting"]["p_level_shift"])) == [10]
    assert result["posterior"]["Rt"].median(["chain", "draw"]).max() < 1.5
