"""The periods after the data. Both methods forecast by this one function."""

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
    statistical, draws = dynamics.statistical, len(members.deviation)
    expected = np.empty((len(statistical.observed), len(periods), draws))
    counts, reproduction = np.empty_like(expected), np.empty((len(periods), draws))
    noise = np.array([members.unknowns[o.noise] for o in statistical.observed])
    likelihood, population = statistical.likelihood, statistical.population
    for k in range(len(periods)):
        members, flows = dynamics.advance(members, periods, k, rng.standard_normal(draws))
        # The solver fails only where infection explodes, so such a draw is the largest there is.
        expected[:, k] = np.fmin(flows, population)
        counts[:, k] = draw_counts(likelihood, expected[:, k], noise, population, rng)
        parameters = dynamics.parameters(members.unknowns, members.deviation, periods, k)
        reproduction[k] = reproduction_number(
            statistical, parameters, members.states, periods.edges[k + 1]
        )
    return Projection(counts, expected, reproduction)
