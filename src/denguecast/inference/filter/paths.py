"""A smoother's draws, from the filter's coordinates to the quantities that a result stores."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.members import MemberModel
from denguecast.inference.fitted import Paths
from denguecast.statespace.dynamics import Members, reproduction_number
from denguecast.statespace.periods import Periods


def paths_of(
    model: MemberModel, rows: Array, last: Members, periods: Periods, shifts: Array
) -> Paths:
    """From the `moving` coordinates, by period and draw, and the members that they end in."""
    at, (_, count, draws) = model.coordinates, rows.shape
    parameters = model.dynamics.parameters(last.unknowns, rows[at.deviation], periods, slice(count))
    states = at.to_states(rows[at.states].reshape(at.deviation, -1)).reshape(-1, count, draws)
    ends = periods.edges[1 : count + 1, None]
    return Paths(
        parameters[model.statistical.transmission],
        np.exp(rows[at.deviation + 1 :]),
        reproduction_number(model.statistical, parameters, states, ends),
        np.log(at.to_states(rows[at.states].mean(axis=-1)) + 1e-300),
        last,
        shifts,
    )
