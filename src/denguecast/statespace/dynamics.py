"""Many draws of the statistical model, moved forward together."""

from collections.abc import Mapping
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
        system = statistical.system()
        self.names = system.parameters
        self.constants = np.array([[statistical.model.values[n]] for n in system.parameters])
        self._varying = {
            name: row for row, name in enumerate(system.parameters) if name in statistical.varying
        }
        self._observes_states = not all(observed.is_flow for observed in statistical.observed)
        self.evaluates_formulas = self._observes_states or any(
            name in statistical.derived for name in self.names
        )
        self.kernel = kernels_for(system).ensemble_step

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
        unknowns = members.unknowns
        deviation = (
            unknowns["transmission_memory"] * members.deviation
            + unknowns["transmission_sd"] * noise
        )
        states, expected = self.solve(Members(members.states, deviation, unknowns), periods, k)
        return Members(states, deviation, unknowns), expected

    def solve(self, members: Members, periods: Periods, k: int) -> tuple[Array, Array]:
        """The states and expected counts of members whose deviation is already period `k`'s."""
        statistical, (states, deviation, unknowns) = self.statistical, members
        values = self.parameters(unknowns, deviation, periods, k)
        parameters = self.constants.repeat(len(deviation), axis=1)
        for name, row in self._varying.items():
            parameters[row] = values[name]
        start, end = periods.edges[k], periods.edges[k + 1]
        states, totals = self.kernel(states, parameters, start, end, TOLERANCE)
        if self._observes_states:
            values.update(zip(statistical.model.states, states, strict=True), t=end)
        return states, np.maximum(statistical.expected(unknowns, totals, values), FEWEST_CASES)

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
