"""Many draws of the statistical model, moved forward together."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import next_generation
from denguecast.kernels.compiled import kernels_for
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

TOLERANCE = 1e-4
# Transmission e**7 times its centre infects everyone at once; more would only slow the solver.
MOST_LOG_SHIFT = 7.0
FEWEST_CASES = 1e-12


class Members(NamedTuple):
    """Draws at the end of a period. `states` has a row per state; all else is a value per draw."""

    states: Array
    deviation: Array
    unknowns: Mapping[str, Array]


class Dynamics:
    def __init__(self, statistical: StatisticalModel) -> None:
        self.statistical = statistical
        kernels = kernels_for(statistical.system())
        self.names = kernels.system.parameters
        self.constants = np.array([statistical.model.values[name] for name in self.names])[:, None]
        self._varying = {
            i: name for i, name in enumerate(self.names) if name in statistical.varying
        }
        self._observes_states = not all(observed.is_flow for observed in statistical.observed)
        self.evaluates_formulas = self._observes_states or any(
            name in statistical.derived for name in self.names
        )
        self.kernel = kernels.ensemble_step

    def start(self, unknowns: Mapping[str, Any], scores: Array) -> Members:
        """Members just before the first period. Standard normal `scores` set their deviation."""
        states = np.array(np.broadcast_arrays(*self.statistical.start(unknowns), scores)[:-1])
        spread = unknowns["transmission_sd"] / np.sqrt(1 - unknowns["transmission_memory"] ** 2)
        return Members(np.maximum(states, 0), spread * scores, unknowns)

    def advance(
        self, members: Members, periods: Periods, k: int, noise: Array
    ) -> tuple[Members, Array]:
        """The members after period `k`, and their expected counts, a row per series.

        `noise` is standard normal. A member whose equations could not be solved comes back as NaN.
        """
        members, expected = self.run(members, periods, k, noise[None])
        return members, expected[:, 0]

    def run(
        self, members: Members, periods: Periods, first: int, noise: Array
    ) -> tuple[Members, Array]:
        """`advance` for each row of `noise`. The counts are by series, period and member."""
        states, deviation, unknowns = members
        deviations = unknowns["transmission_sd"] * noise
        for row in deviations:
            row += unknowns["transmission_memory"] * deviation
            deviation = row
        states, expected = self.solve(states, deviations, unknowns, periods, first)
        return Members(states, deviation, unknowns), expected

    def solve(
        self,
        states: Array,
        deviations: Array,
        unknowns: Mapping[str, Any],
        periods: Periods,
        first: int,
    ) -> tuple[Array, Array]:
        """The last states and all the expected counts, given a row of `deviations` per period."""
        statistical, (count, draws) = self.statistical, deviations.shape
        values = self.parameters(unknowns, deviations, periods, slice(first, first + count))
        parameters = self.constants.repeat(draws, axis=1)
        by_period = {}
        for row, name in self._varying.items():
            if np.ndim(values[name]) == 2:
                by_period[row] = values[name]
            else:
                parameters[row] = values[name]
        edges, ends, totals = periods.edges[first : first + count + 1], [], []
        for k, (start, end) in enumerate(pairwise(edges.tolist())):
            for row, path in by_period.items():
                parameters[row] = path[k]
            states, gained = self.kernel(states, parameters, start, end, TOLERANCE)
            ends.append(states)
            totals.append(gained)
        if self._observes_states:
            by_state = np.array(ends).swapaxes(0, 1)
            values.update(zip(statistical.model.states, by_state, strict=True), t=edges[1:, None])
        expected = statistical.expected(unknowns, np.array(totals).swapaxes(0, 1), values)
        return states, np.maximum(expected, FEWEST_CASES)

    def parameters(
        self, unknowns: Mapping[str, Any], deviation: Any, periods: Periods, k: int | slice
    ) -> dict[str, Any]:
        """The ODE model's constants in period `k`; for a slice, with a row per period."""
        statistical = self.statistical
        coefficients = np.array([unknowns[name] for name in statistical.coefficients])
        shift = np.minimum(periods.regressors[k] @ coefficients + deviation, MOST_LOG_SHIFT)
        given = statistical.model_values(unknowns)
        given[statistical.transmission] = np.exp(statistical.log_centre + shift)
        for name, path in periods.forcing.items():
            given[name] = path[k, None]
        return statistical.parameters(given)


def reproduction_number(
    statistical: StatisticalModel, parameters: Mapping[str, Any], states: Any, time: Any
) -> Array:
    """Rt from a period's parameters and the states at its end; `states` is indexed by state."""
    named = dict(zip(statistical.model.states, states, strict=True))
    return next_generation(statistical.model).number({**parameters, **named, "t": time})
