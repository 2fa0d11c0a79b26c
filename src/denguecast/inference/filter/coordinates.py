"""The scale on which the filter works, where any value is a possible state of the world.

A member is a column: the ODE states, the deviation, the static unknowns, then each series' log
expected count. A pool of states is its log total and each state's log ratio to the largest, so no
update can make a state negative or change a total that the model conserves. An unknown is its
normal score under its prior, so any prior starts as a standard normal.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import next_generation
from denguecast.inference.filter.transforms import KNOTS, amounts, interpolate, store
from denguecast.statespace.priors import AnyPrior
from denguecast.statespace.statistical_model import JUMP_SHARE, StatisticalModel


class Coordinates:
    def __init__(self, statistical: StatisticalModel) -> None:
        model = statistical.model
        names = list(model.states)
        infected = next_generation(model).infected
        largest: dict[str, str] = {}
        for pool in model.pools:
            lead = max(pool, key=lambda name: (name not in infected, model.values[name]))
            largest |= dict.fromkeys(pool, lead)
        self.reference = np.array([names.index(largest[name]) for name in names])
        self.states = slice(0, len(names))
        self.deviation = len(names)
        self.carried = self.deviation + 1 + len(statistical.statics)
        self.statics = slice(self.deviation + 1, self.carried)
        self.size = self.carried + len(statistical.observed)
        self.moving = np.array([*range(self.deviation + 1), *range(self.carried, self.size)])
        self.solved = self.moving[self.moving != self.deviation]
        # How a level shift moves each coordinate, for each unit of its log size.
        self.shift_direction = np.zeros(self.size)
        self.shift_direction[[*map(names.index, infected)]] = 1
        self.shift_direction[self.deviation] = JUMP_SHARE

    def to_states(self, rows: Array) -> Array:
        """From the leading rows."""
        return amounts(rows, self.reference)

    def store(self, states: Array, expected: Array, rows: Array) -> bool:
        """Write these into `rows`, except in members with a NaN. Say whether there were any."""
        return store(states, expected, self.reference, rows)


class Quantiles:
    """Values of some unknowns from their normal scores, a row each."""

    def __init__(self, names: Sequence[str], priors: Sequence[AnyPrior]) -> None:
        self._names = names
        self.table = np.array([_at_knots(prior) for prior in priors])
        if "transmission_memory" in names:
            row = self.table[names.index("transmission_memory")]
            row.clip(-0.999, 0.999, out=row)

    def __call__(self, scores: Array) -> dict[str, Array]:
        return dict(zip(self._names, self.values(scores), strict=True))

    def values(self, scores: Array) -> Array:
        return interpolate(self.table, scores)


@lru_cache(maxsize=256)
def _at_knots(prior: AnyPrior) -> Array:
    return prior.at_scores(KNOTS)
