"""The statistical model as every filter sees it: members in `Coordinates`, started and moved."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.coordinates import Coordinates, Quantiles
from denguecast.statespace.dynamics import Dynamics, Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

type Scales = Mapping[str, Any]


class MemberModel:
    """`rows` always has a column per member, and `scales` has each member's noise scales."""

    def __init__(self, statistical: StatisticalModel) -> None:
        self.statistical = statistical
        self.dynamics = Dynamics(statistical)
        self.coordinates = Coordinates(statistical)
        self.statics, self.scales = (
            Quantiles(names, [statistical.priors[name] for name in names])
            for names in (statistical.statics, statistical.scales)
        )

    def initialise(self, rows: Array, scales: Scales) -> None:
        """Turn standard normal `rows` into members of the prior, in place."""
        at = self.coordinates
        unknowns = {**self.statics(rows[at.statics]), **scales}
        members = self.dynamics.start(unknowns, rows[at.deviation])
        rows[at.states], rows[at.deviation] = at.from_states(members.states), members.deviation

    def move(self, rows: Array, scales: Scales, periods: Periods, k: int, noise: Any) -> bool:
        """Move `rows` through period `k`, in place, and say whether the solver lost any member."""
        at = self.coordinates
        unknowns = {**self.statics(rows[at.statics]), **scales}
        before = Members(at.to_states(rows[at.states]), rows[at.deviation], unknowns)
        after, expected = self.dynamics.advance(before, periods, k, noise)
        failed = not math.isfinite(expected.sum() + after.states[0].sum())
        if failed:  # such members stay where they were
            lost = ~np.isfinite(expected.sum(axis=0) + after.states[0])
            after.states[:, lost] = before.states[:, lost]
            expected[:, lost] = np.exp(rows[at.carried :, lost])
        rows[at.states], rows[at.deviation] = at.from_states(after.states), after.deviation
        rows[at.carried :] = np.log(expected)
        return failed

    def members_at(self, rows: Array, scores: Array) -> Members:
        """The members that these coordinates and normal scores of the noise scales stand for."""
        at = self.coordinates
        unknowns = self.statics(rows[at.statics]) | self.scales(np.ascontiguousarray(scores))
        return Members(at.to_states(rows[at.states]), rows[at.deviation], unknowns)
