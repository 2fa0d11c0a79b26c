"""The scale on which the filter works, where any value is a possible state of the world.

A member is a column: the ODE states, the deviation, the static unknowns, then each series' log
expected count. A pool of states is its log total and each state's log ratio to the largest, so no
update can make a state negative or change a total that the model conserves. An unknown is its
normal score under its prior, so any prior starts as a standard normal.
"""

from collections.abc import Sequence

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.analysis.reproduction import next_generation
from denguecast.model.description import pools
from denguecast.statespace.priors import AnyPrior
from denguecast.statespace.statistical_model import OUTBREAK_SHOCK, StatisticalModel

_MOST_SCORE, _KNOTS = 8.0, 513
_LEAST_SHARE, _MOST_LOG_RATIO = 1e-15, 40.0


class Coordinates:
    def __init__(self, statistical: StatisticalModel) -> None:
        model = statistical.model
        names = list(model.states)
        infected = next_generation(model).infected
        largest = {
            name: names.index(max(pool, key=lambda n: (n not in infected, model.values[n])))
            for pool in pools(model.states, model.flows.values())
            for name in pool
        }
        self._reference = np.array([largest[name] for name in names])
        self.states = slice(0, len(names))
        self.deviation = len(names)
        self.carried = self.deviation + 1 + len(statistical.statics)
        self.statics = slice(self.deviation + 1, self.carried)
        self.size = self.carried + len(statistical.observed)
        self.moving = np.r_[: self.deviation + 1, self.carried : self.size]
        self._infected = [*map(names.index, infected)]

    def shift_direction(self, size: float) -> Array:
        """How a level shift of this log size moves each coordinate, for each unit of it."""
        direction = np.zeros(self.size)
        direction[self._infected], direction[self.deviation] = 1, OUTBREAK_SHOCK * (size > 0)
        return direction

    def from_states(self, states: Array) -> Array:
        return np.log(_ratios(states, self._reference))

    def to_states(self, rows: Array) -> Array:
        return _amounts(np.exp(np.minimum(rows, _MOST_LOG_RATIO)), self._reference)


class Quantiles:
    """Values of some unknowns from their normal scores, a row each."""

    def __init__(self, names: Sequence[str], priors: Sequence[AnyPrior]) -> None:
        self._names = names
        knots = np.linspace(-_MOST_SCORE, _MOST_SCORE, _KNOTS)
        self._table = np.array([prior.at_scores(knots) for prior in priors])
        if "transmission_memory" in names:
            row = self._table[names.index("transmission_memory")]
            np.clip(row, -0.999, 0.999, out=row)

    def __call__(self, scores: Array) -> dict[str, Array]:
        return dict(zip(self._names, _interpolate(self._table, scores), strict=True))


@cached_jit
def _ratios(states: Array, reference: Array) -> Array:
    """Each state over its pool's reference state, and in the reference's own row the total."""
    ratios = np.zeros(states.shape)
    for i, lead in enumerate(reference):
        for j in range(states.shape[1]):
            ratios[lead, j] += max(states[i, j], _LEAST_SHARE)
    for i, lead in enumerate(reference):
        if i != lead:
            for j in range(states.shape[1]):
                least = _LEAST_SHARE * ratios[lead, j]
                ratios[i, j] = max(states[i, j], least) / max(states[lead, j], least)
    return ratios


@cached_jit
def _amounts(ratios: Array, reference: Array) -> Array:
    states = np.ones(ratios.shape)
    for i, lead in enumerate(reference):
        if i != lead:
            for j in range(ratios.shape[1]):
                states[lead, j] += ratios[i, j]
    for i, lead in enumerate(reference):
        if i == lead:
            for j in range(ratios.shape[1]):
                states[i, j] = ratios[i, j] / states[i, j]
    for i, lead in enumerate(reference):
        if i != lead:
            for j in range(ratios.shape[1]):
                states[i, j] = ratios[i, j] * states[lead, j]
    return states


@cached_jit
def _interpolate(table: Array, scores: Array) -> Array:
    values = np.empty(scores.shape)
    for row in range(len(table)):
        for j in range(scores.shape[1]):
            position = (scores[row, j] + _MOST_SCORE) * ((_KNOTS - 1) / (2 * _MOST_SCORE))
            position = min(position, _KNOTS - 1.000001) if position > 0 else 0.0
            knot = np.uint64(position)
            below = table[row, knot]
            values[row, j] = below + (position - knot) * (table[row, knot + np.uint64(1)] - below)
    return values
