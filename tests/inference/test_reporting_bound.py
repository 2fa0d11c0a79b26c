"""The least reporting rate that leaves anyone to infect."""

import numpy as np
import pytest

from denguecast.inference.filter.filtering import smoothed_paths
from denguecast.inference.mcmc.reparameterisation import linearisation
from denguecast.inference.mcmc.reparameterisation.reporting_bound import locate_bound
from denguecast.statespace.specification import specify


@pytest.mark.parametrize("gain", [1.0, 0.5, 0.25])
def test_it_is_where_the_cases_would_take_all_the_susceptible(weekly, monkeypatch, gain):
    cases = weekly(np.rint(2000 * np.exp(-(((np.arange(40) - 20) / 7) ** 2))) + 5, population=1e6)
    statistical = specify(cases)
    periods, counts = statistical.periods(cases), statistical.counts(cases)
    paths = smoothed_paths(statistical, periods, counts, 100, np.random.default_rng(0))
    monkeypatch.setattr(linearisation, "_GAINS", (gain,))
    near = linearisation.linearise(statistical, periods, counts, linearisation.reference_of(paths))
    score = locate_bound(statistical, periods, near, ["rho"])[-1].sum()
    susceptible = 0.8e6
    bound = statistical.priors["rho"].at_scores(score)
    assert bound == pytest.approx(cases.counts.sum() / susceptible, rel=0.15)
