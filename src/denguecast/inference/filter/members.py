"""The statistical model as every filter sees it: members in `Coordinates`, started and moved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.coordinates import Coordinates, Quantiles
from denguecast.statespace.dynamics import Dynamics, Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

# Under these noise scales, the first deviation is the standard normal that it is drawn as.
STANDARD_SCALES = {"transmission_memory": 0.0, "transmission_sd": 1.0}


class MemberModel:
    """`rows` always has a column per member."""

    def __init__(self, statistical: StatisticalModel) -> None:
        self.statistical = statistical
        self.dynamics = Dynamics(statistical)
        self.coordinates = Coordinates(statistical)
        self.statics, self.scales = (
            Quantiles(names, [statistical.priors[name] for name in names])
            for names in (statistical.statics, statistical.scales)
        )

    def initialise(self, rows: Array, scales: Mapping[str, Any]) -> None:
        """Turn standard normal `rows` into members of the prior, in place."""
        at = self.coordinates
        unknowns = {**self.statics(rows[at.statics]), **scales}
        members = self.dynamics.start(unknowns, rows[at.deviation])
        at.store(members.states, np.ones_like(rows[at.carried :]), rows)
        rows[at.deviation] = members.deviation

    def move(self, rows: Array, periods: Periods, k: int) -> bool:
        """Move `rows` through period `k`, in place, and say whether the solver lost any member.

        Their deviation is already that period's. A member that is lost stays where it was.
        """
        at = self.coordinates
        deviation, statics = rows[at.deviation : at.deviation + 1], self.statics(rows[at.statics])
        states, expected = self.dynamics.solve(at.to_states(rows), deviation, statics, periods, k)
        return at.store(states, expected[:, 0].copy(), rows)

    def members_at(self, rows: Array, scores: Array) -> Members:
        """The members that these coordinates and normal scores of the noise scales stand for."""
        at = self.coordinates
        unknowns = self.statics(rows[at.statics]) | self.scales(np.ascontiguousarray(scores))
        return Members(at.to_states(rows), rows[at.deviation], unknowns)
