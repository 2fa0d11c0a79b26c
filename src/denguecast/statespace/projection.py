"""The periods after the data. Both methods forecast by these functions."""

from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.statespace.dynamics import Dynamics, Members, reproduction_number
from denguecast.statespace.likelihood import draw_counts
from denguecast.statespace.periods import Periods

HORIZON = 4


class Projection(NamedTuple):
    """A row per period and a column per draw; `counts` and `expected` have the series first."""

    counts: Array
    expected: Array
    reproduction: Array


def project(
    dynamics: Dynamics, members: Members, periods: Periods, rng: np.random.Generator
) -> Projection:
    """Run the members through `periods` with fresh process and observation noise."""
    draws = len(members.deviation)
    expected = np.empty((len(dynamics.statistical.observed), len(periods), draws))
    counts, reproduction = np.empty_like(expected), np.empty((len(periods), draws))
    statistical = dynamics.statistical
    noise = np.array([members.unknowns[o.noise] for o in statistical.observed])
    likelihood, population = statistical.likelihood, statistical.population
    for k in range(len(periods)):
        members, flows = dynamics.advance(members, periods, k, rng.standard_normal(draws))
        expected[:, k] = capped(flows, population)
        counts[:, k] = draw_counts(likelihood, expected[:, k], noise, population, rng)
        reproduction[k] = reproduction_after(dynamics, members, periods, k)
    return Projection(counts, expected, reproduction)


def capped(expected: Array, population: float) -> Array:
    """The solver fails only where infection explodes, so such a draw is the largest there is."""
    return np.fmin(expected, population)


def reproduction_after(dynamics: Dynamics, members: Members, periods: Periods, k: int) -> Array:
    """Rt of the members at the end of period `k`."""
    values = dynamics.parameters(members.unknowns, members.deviation, periods, k)
    return reproduction_number(dynamics.statistical, values, members.states, periods.edges[k + 1])
