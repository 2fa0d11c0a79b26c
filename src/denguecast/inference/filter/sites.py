"""Expectation propagation (Minka 2001): a Gaussian site in place of each count's likelihood.

A site is chosen so that, with what all the other counts say of its period (the cavity), it gives
the mean and variance that the true likelihood would. For the first series that likelihood is the
mixture over the reporting states, weighted by their hidden Markov chain.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.linear import Marginals, Sites
from denguecast.inference.filter.observation import posterior_moments_of_many
from denguecast.statespace import hidden_markov
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import USUAL, Emissions, state_masses
from denguecast.statespace.statistical_model import StatisticalModel

_LEAST_VARIANCE, _LEAST_MASS = 1e-10, 1e-90
# Faulty counts scatter so widely that a short Gauss-Hermite rule integrates their likelihood.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_POWERS = _WEIGHTS / _WEIGHTS.sum() * _NODES ** np.arange(3)[:, None]


def site_between(cavity: Marginals, tilted: Marginals) -> Sites:
    """The site that moves `cavity` to `tilted`. It never widens, so cavities stay proper."""
    before, after = (np.maximum(part.variance, _LEAST_VARIANCE) for part in (cavity, tilted))
    precision = np.maximum(1 / after - 1 / before, 0)
    return Sites(precision, precision * tilted.mean + (tilted.mean - cavity.mean) / before)


def cavities(smoothed: Marginals, sites: Sites) -> Marginals:
    variance = np.maximum(smoothed.variance, _LEAST_VARIANCE)
    variance = variance / np.maximum(1 - sites.precision * variance, 1e-6)
    return Marginals(
        smoothed.mean + variance * (sites.precision * smoothed.mean - sites.pull), variance
    )


def tilted(
    statistical: StatisticalModel, periods: Periods, counts: Array, noise: Array, cavity: Marginals
) -> tuple[Marginals, Array]:
    """The moments of each cavity times its true likelihood, and each group's log evidence.

    `noise` is indexed as the cavities are.
    """
    mean, variance, masses = posterior_moments_of_many(
        statistical.likelihood, counts, *cavity, noise
    )
    centre, spread = cavity.mean[:, 0], np.sqrt(cavity.variance[:, 0])
    emissions = periods.emissions.at(slice(len(counts)))
    # By group, period and reporting state: the integrals of 1, z and z**2 for the cavity's score z.
    integrals = _faulty_integrals(emissions, np.nan_to_num(counts[:, 0]), centre.T, spread.T)
    moved = (mean[:, 0] - centre) / spread
    usual = np.array([np.ones_like(moved), moved, moved**2 + variance[:, 0] / spread**2])
    masses = np.maximum(masses, _LEAST_MASS)
    integrals[..., USUAL] += (usual * masses[:, 0] * emissions.weight[:, USUAL, None]).mT

    total = np.log(masses[:, 1:]).sum(axis=(0, 1))
    transition = statistical.reporting_chain.transition
    for group, own in enumerate(integrals.swapaxes(0, 1)):
        log_likelihood, odds = hidden_markov.forward_backward(own[0], transition)
        mass, first, second = np.vecdot(own, odds)
        mean[:, 0, group] = centre[:, group] + spread[:, group] * first / mass
        variance[:, 0, group] = spread[:, group] ** 2 * (second / mass - (first / mass) ** 2)
        total[group] += log_likelihood
    return Marginals(mean, variance), total


def _faulty_integrals(emissions: Emissions, counts: Array, centre: Array, spread: Array) -> Array:
    expected = np.exp(np.minimum(centre + _NODES[:, None, None] * spread, 40))
    places = np.indices(expected.shape)[-1].ravel()
    masses = state_masses(
        emissions.at(places), counts[places], expected.ravel(), np.zeros(len(places))
    )
    return (_POWERS @ masses.reshape(len(_NODES), -1)).reshape(len(_POWERS), *centre.shape, -1)
