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
    reproduction = np.empty((len(periods), draws))
    for k in range(len(periods)):
        members, expected[:, k] = dynamics.advance(members, periods, k, rng.standard_normal(draws))
        parameters = dynamics.parameters(members.unknowns, members.deviation, periods, k)
        reproduction[k] = reproduction_number(
            statistical, parameters, members.states, periods.edges[k + 1]
        )
    # The solver fails only where infection explodes, so such a draw counts as the largest there is.
    expected = np.fmin(expected, statistical.population)
    noise = np.array([members.unknowns[o.noise] for o in statistical.observed])[:, None]
    counts = draw_counts(statistical.likelihood, expected, noise, statistical.population, rng)
    return Projection(counts, expected, reproduction)
