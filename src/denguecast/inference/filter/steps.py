"""The default filter: a bank of deterministic sigma-point Kalman filters, and not an EnKF.

Julier and Uhlmann 2004, Proceedings of the IEEE 92, 401. Each period the members are placed afresh,
with exactly the mean and covariance of the last analysis. So there is no sampling error and no
inflation, and on a linear model it is the Kalman filter itself.
"""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import CompiledWhenWorthwhile, jitable_methods
from denguecast.inference.filter import gaussian_sum, sigma_points
from denguecast.inference.filter.forward import GaussianSumFilter
from denguecast.inference.filter.gaussian_sum import (
    TRANSMISSION_MEMORY,
    TRANSMISSION_SD,
    Belief,
    FilterState,
)
from denguecast.inference.filter.members import STANDARD_SCALES, MemberModel
from denguecast.inference.filter.plain_dynamics import PlainDynamics, plain_dynamics
from denguecast.statespace.dynamics import Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

# Interpreting so many periods takes seconds, and a batch that has them is likely to have many more.
_steps = CompiledWhenWorthwhile(gaussian_sum.steps, after=10_000)


class Mover(Protocol):
    def move(self, rows: Array, k: int) -> bool:
        """As `MemberModel.move`."""


class _AnyDynamics(NamedTuple):
    model: MemberModel
    periods: Periods

    def move(self, rows: Array, k: int) -> bool:
        return self.model.move(rows, self.periods, k)


@jitable_methods
class SigmaPoints(NamedTuple):
    """The `Terms`. A belief's spread is the covariance, with the group as its middle axis."""

    dynamics: Mover
    scores: Array
    weights: Array
    deviation: int
    solved: NDArray[np.intp]

    def predict(self, belief: Belief, scales: Array, k: int) -> tuple[Belief, bool]:
        memory, sd = scales[TRANSMISSION_MEMORY], scales[TRANSMISSION_SD]
        mean, covariance = sigma_points.autoregress(belief, self.deviation, memory, sd)
        points, root = sigma_points.place(mean, covariance, self.weights, self.scores)
        apart = mean - points[:, -1]
        failed = self.dynamics.move(points, k)
        regression = sigma_points.regress(points[self.solved], root, self.scores)
        shares = sigma_points.shares(apart, covariance, self.weights, self.deviation)
        sigma_points.propagate(mean, covariance, apart, self.solved, regression, shares)
        return (mean, covariance), failed

    def variance(self, belief: Belief, row: int) -> Array:
        return belief[1][row, :, row].copy()

    def given(self, belief: Belief, row: int, mean: Array, variance: Array, k: int) -> Belief:
        return sigma_points.condition(belief[0], belief[1], row, mean, variance)

    def widened(self, belief: Belief, direction: Array, k: int) -> Belief:
        return belief[0], belief[1] + direction[:, None, None] * direction


class Filter(GaussianSumFilter):
    name = "sigma_point"

    def __init__(self, statistical: StatisticalModel, members: int = 0) -> None:
        """`members` is made odd, and raised to the least that can carry the covariance."""
        super().__init__(statistical)
        carried = self.coordinates.carried
        self._scores = sigma_points.exact_scores(carried, 2 * max(carried, members // 2))
        self.members = self._scores.shape[1] + 1

    def prior(self, scales: Array) -> Belief:
        at, groups = self.coordinates, len(self.weights)
        rows = np.zeros((at.size, self.members - 1))
        rows[: at.carried] = self._scores
        self.initialise(rows, STANDARD_SCALES)
        mean = rows.mean(axis=1)[None].repeat(groups, axis=0)
        covariance = np.cov(rows, bias=True)[:, None].repeat(groups, axis=1)
        stationary_sd = scales[TRANSMISSION_SD] / np.sqrt(1 - scales[TRANSMISSION_MEMORY] ** 2)
        standard = mean, covariance
        return sigma_points.autoregress(standard, at.deviation, stationary_sd, np.zeros(groups))

    def terms(self, periods: Periods) -> SigmaPoints:
        at = self.coordinates
        dynamics = plain_dynamics(self, periods) or _AnyDynamics(self, periods)
        return SigmaPoints(dynamics, self._scores, self.weights, at.deviation, at.solved)

    def stepper(self, terms: Any, periods: int) -> Callable[..., list[FilterState]]:
        is_plain = isinstance(terms.dynamics, PlainDynamics)
        return _steps.for_work(periods) if is_plain else gaussian_sum.steps

    def draw(self, state: FilterState, draws: int, rng: np.random.Generator) -> Members:
        """Equally likely members of the filtered distribution, under its likeliest reading."""
        return self.members_from(state, rng.standard_normal((self.coordinates.size, draws)))

    def members_from(self, state: FilterState, normal: Array) -> Members:
        """`draw`, from a column of standard normal scores for each member."""
        edges = np.array([0, *allotted_ends(self.weights, normal.shape[1])])
        rows = sigma_points.scatter(*state.likeliest, edges, np.ascontiguousarray(normal))
        return self.members_at(rows, state.scores.repeat(edges[1:] - edges[:-1], axis=1))


def allotted_ends(weights: Array, draws: int) -> list[int]:
    """Where each group's draws end, if it has as many as its weight deserves."""
    return [math.floor(draws * share + 0.5) for share in accumulate(weights.tolist())]


def allocate(weights: Array, draws: int) -> NDArray[np.intp]:
    """The group of each draw, in order."""
    return np.arange(len(weights)).repeat(np.diff([0, *allotted_ends(weights, draws)]))
