"""`MemberModel.move` in a form that Numba can compile, for models that need no formula evaluated.

Those count flows, and have no parameter that is derived from an unknown or from the data.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import assign, function_pointer, jitable_methods
from denguecast.inference.filter.members import MemberModel
from denguecast.inference.filter.sigma_points import product
from denguecast.inference.filter.transforms import amounts, interpolate, store
from denguecast.statespace.dynamics import FEWEST_CASES, MOST_LOG_SHIFT, TOLERANCE
from denguecast.statespace.periods import Periods


@jitable_methods
class PlainDynamics(NamedTuple):
    """`values` has a row per period: the kernel's parameters, then each series' reporting rate.

    Where `sources` is not negative, that static unknown takes the value's place.
    """

    kernel: Any
    reference: NDArray[np.intp]
    table: Array
    values: Array
    sources: NDArray[np.intp]
    parameters: int
    transmission: int
    log_centre: float
    regressors: Array
    edges: Array

    def move(self, rows: Array, k: int) -> bool:
        deviation = len(self.reference)
        statics = interpolate(self.table, rows[deviation + 1 : deviation + 1 + len(self.table)])
        values = np.empty((len(self.sources), rows.shape[1]))
        for i, source in enumerate(self.sources):
            if source < 0:
                values[i] = self.values[k, i]
            else:
                assign(values[i], statics[source])
        shifts = product(self.regressors[k : k + 1], statics)[0] + rows[deviation]
        for j, shift in enumerate(shifts):
            values[self.transmission, j] = math.exp(self.log_centre + min(shift, MOST_LOG_SHIFT))
        before, start, end = amounts(rows, self.reference), self.edges[k], self.edges[k + 1]
        states, totals = self.kernel(before, values[: self.parameters], start, end, TOLERANCE)
        expected = np.maximum(values[self.parameters :] * totals, FEWEST_CASES)
        return store(states, expected, self.reference, rows)


def plain_dynamics(model: MemberModel, periods: Periods) -> PlainDynamics | None:
    """None for a model that is not of this kind."""
    statistical, dynamics = model.statistical, model.dynamics
    if dynamics.evaluates_formulas:
        return None
    rates = [observed.reporting for observed in statistical.observed]
    places = {name: place for place, name in enumerate(statistical.statics)}
    estimated = statistical.model_values(places)
    sources = [estimated.get(name, -1) for name in dynamics.names]
    values = [*dynamics.constants[:, 0], *(statistical.fixed.get(name, 0) for name in rates)]
    by_period = np.tile(values, (len(periods), 1))
    for row, name in enumerate(dynamics.names):
        if name in periods.forcing:
            by_period[:, row] = periods.forcing[name]
    return PlainDynamics(
        function_pointer(dynamics.kernel),
        model.coordinates.reference,
        model.statics.table,
        by_period,
        np.array([*sources, *(places.get(name, -1) for name in rates)]),
        len(dynamics.names),
        dynamics.names.index(statistical.transmission),
        statistical.log_centre,
        np.ascontiguousarray(periods.regressors),
        periods.edges,
    )
