"""The periods after the data. Both methods forecast by this one function."""

from collections.abc import Iterable, Iterator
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


class Step(NamedTuple):
    """The `members` at the end of a period, and its counts with a row per series."""

    members: Members
    expected: Array
    counts: Array


def project(
    dynamics: Dynamics, members: Members, periods: Periods, rng: np.random.Generator
) -> Projection:
    """Run the members through `periods` with fresh process and observation noise."""
    draws = len(members.deviation)
    expected = np.empty((len(dynamics.statistical.observed), len(periods), draws))
    counts, reproduction = np.empty_like(expected), np.empty((len(periods), draws))
    scores = (rng.standard_normal(draws) for _ in range(len(periods)))
    for k, step in enumerate(steps(dynamics, members, periods, scores, rng)):
        expected[:, k], counts[:, k] = step.expected, step.counts
        reproduction[k] = reproduction_after(dynamics, step.members, periods, k)
    return Projection(counts, expected, reproduction)


def steps(
    dynamics: Dynamics,
    members: Members,
    periods: Periods,
    scores: Iterable[Array],
    rng: np.random.Generator,
) -> Iterator[Step]:
    """A period for each row of normal `scores`, which move transmission. `rng` draws the counts."""
    statistical = dynamics.statistical
    noise = np.array([members.unknowns[o.noise] for o in statistical.observed])
    likelihood, population = statistical.likelihood, statistical.population
    for k, row in enumerate(scores):
        members, flows = dynamics.advance(members, periods, k, row)
        # The solver fails only where infection explodes, so such a draw is the largest there is.
        expected = np.fmin(flows, population)
        yield Step(members, expected, draw_counts(likelihood, expected, noise, population, rng))


def reproduction_after(dynamics: Dynamics, members: Members, periods: Periods, k: int) -> Array:
    """Rt of the members at the end of period `k`."""
    values = dynamics.parameters(members.unknowns, members.deviation, periods, k)
    return reproduction_number(dynamics.statistical, values, members.states, periods.edges[k + 1])
