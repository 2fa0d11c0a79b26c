"""The least reporting rate that leaves anyone to infect, and the way down to it."""

import numpy as np
import pytest

from denguecast.inference.filter.filtering import smoothed_paths
from denguecast.inference.mcmc.reparameterisation import linearisation
from denguecast.inference.mcmc.reparameterisation.closed_loop import ClosedLoop
from denguecast.inference.mcmc.reparameterisation.reporting_bound import locate_bound
from denguecast.statespace.specification import specify

COUNTS = np.rint(2000 * np.exp(-(((np.arange(40) - 20) / 7) ** 2))) + 5
SUSCEPTIBLE = 0.8e6


@pytest.fixture(scope="module")
def epidemic(weekly):
    cases = weekly(COUNTS, population=1e6)
    statistical = specify(cases)
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    paths = smoothed_paths(statistical, periods, counts, 100, np.random.default_rng(0))
    return statistical, periods, counts, linearisation.reference_of(paths)


@pytest.fixture(params=[1.0, 0.5, 0.25])
def near(epidemic, request, monkeypatch):
    monkeypatch.setattr(linearisation, "_GAINS", (request.param,))
    return linearisation.linearise(*epidemic)


def test_it_is_where_the_cases_would_take_all_the_susceptible(epidemic, near):
    statistical, periods, *_ = epidemic
    score = locate_bound(statistical, periods, near, ["rho"])[-1].sum()
    bound = statistical.priors["rho"].at_scores(score)
    assert bound == pytest.approx(COUNTS.sum() / SUSCEPTIBLE, rel=0.15)


def test_set_points_keep_their_counts_when_most_people_must_be_infected(epidemic, near):
    """Otherwise a chain could move `rho` only by moving every week of the epidemic with it."""
    statistical, periods, _, reference = epidemic
    unknowns = {**reference.unknowns, "rho": COUNTS.sum() / (0.7 * SUSCEPTIBLE)}
    loop = ClosedLoop(statistical, periods, unknowns, reference.shifts, near.gain)
    change = (loop.outputs(near.set_points)[0] - near.outputs)[1, 10:30]
    assert abs(change).max() < 0.2
