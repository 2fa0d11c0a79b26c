"""The hidden Markov chain of reporting states, against enumeration and finite differences."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguecast as dc
from denguecast.inference.filter.readings import in_hindsight
from denguecast.statespace import hidden_markov, reporting
from denguecast.statespace.reporting import BACKLOG, REPEATED, Overruled


def emissions(counts):
    dates = pd.date_range("2020-01-05", periods=len(counts), freq="7D")
    return reporting.emissions_of(dc.Cases(dates, np.array(counts, float)), Overruled())


@pytest.fixture(params=range(3))
def chain(request):
    rng = np.random.default_rng(request.param)
    return rng.random((5, 3)), rng.dirichlet(np.ones(3), 3)


def enumerated(masses, transition):
    """The probability of the observations, and of each state given them, path by path."""
    marginals = np.zeros_like(masses)
    for path in product(range(3), repeat=len(masses)):
        at = np.arange(len(masses)), path
        marginals[at] += transition[(0, *path[:-1]), path].prod() * masses[at].prod()
    return marginals[0].sum(), marginals / marginals[0].sum()


def test_summing_out_the_states_equals_enumerating_them(chain):
    masses, transition = chain
    logs, _ = hidden_markov.forward(masses, transition)
    totals = [enumerated(masses[:t], transition)[0] for t in range(1, 6)]
    np.testing.assert_allclose(logs.cumsum(), np.log(totals))
    np.testing.assert_allclose(hidden_markov.state_probabilities(*chain), enumerated(*chain)[1])


def test_the_adjoint_equals_finite_differences(chain):
    (masses, transition), seeds = chain, np.array([1.0, -2, 0.5, 3, 1])
    logs, predicted = hidden_markov.forward(masses, transition)
    gradient = hidden_markov.forward_adjoint(masses, transition, predicted, seeds)
    nudges = 1e-7 * np.eye(15).reshape(15, 5, 3)
    slopes = [seeds @ (hidden_markov.forward(masses + n, transition)[0] - logs) for n in nudges]
    np.testing.assert_allclose(gradient.ravel(), np.array(slopes) / 1e-7, atol=1e-4)


def test_the_filters_hindsight_equals_enumeration(chain):
    masses, transition = chain
    pairs, filtered = [], np.eye(3)[0]
    for row in masses:
        joint = filtered[:, None] * transition * row
        pairs.append(joint / joint.sum())
        filtered = pairs[-1].sum(axis=0)
    np.testing.assert_allclose(in_hindsight(np.array(pairs)), enumerated(*chain)[1])


@given(st.lists(st.sampled_from([0, 0, 7, 7, 30, 100, 400, np.nan]), min_size=2, max_size=15))
def test_an_emission_depends_on_no_later_count(counts):
    for whole, cut in zip(emissions(counts), emissions(counts[:-1]), strict=True):
        np.testing.assert_array_equal(whole[:-1], cut)


@pytest.mark.parametrize(
    ("short", "periods"), [([0], 2), ([0, 0], 3), ([25], 1.75), ([0, 50], 2.5), ([np.nan], 2)]
)
def test_a_backlog_holds_what_was_short(short, periods):
    assert emissions([100, 100, *short, 300]).share[-1, BACKLOG] == periods


def test_a_constant_series_repeats_no_row():
    assert not emissions([50] * 9).exact[:, REPEATED].any()
    assert emissions([40, 50, 50]).exact[:, REPEATED].tolist() == [0, 0, 1]
