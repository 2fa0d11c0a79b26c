"""The default filter: a bank of deterministic sigma-point Kalman filters, and not an EnKF.

Julier and Uhlmann 2004, Proceedings of the IEEE 92, 401. Each period the members are placed afresh,
with exactly the mean and covariance of the last analysis. So there is no sampling error and no
inflation, and on a linear model it is the Kalman filter itself.
"""

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.inference.filter.gaussian_sum import FilterState, GaussianSumFilter, Prediction
from denguecast.inference.filter.kalman import (
    Gaussians,
    exact_scores,
    moments,
    sigma_points,
    square_root,
)
from denguecast.inference.filter.members import Scales
from denguecast.statespace.dynamics import Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel


class Filter(GaussianSumFilter):
    name = "sigma_point"

    def __init__(self, statistical: StatisticalModel, members: int = 0) -> None:
        """`members` is raised to the least that can carry the covariance in every group."""
        super().__init__(statistical)
        groups, carried = len(self.weights), self.coordinates.carried
        self.group_size = 2 * max(carried + 1, members // (2 * groups))
        self.members = groups * self.group_size
        self.layout = exact_scores(carried + 1, self.group_size)
        self._noise = np.tile(self.layout[0], groups)

    def prior(self, scales: Scales) -> Gaussians:
        at, groups = self.coordinates, len(self.weights)
        rows = np.zeros((at.size, self.members))
        rows[: at.carried] = np.tile(self.layout[1:], groups)
        self.initialise(rows, self._per_member(scales))
        return Gaussians(*moments(rows, groups))

    def predict(
        self, mean: Array, root: Array, scales: Scales, periods: Periods, k: int
    ) -> Prediction:
        rows = sigma_points(mean, root, self.layout[1:])
        failed = self.move(rows, self._per_member(scales), periods, k, self._noise)
        return Prediction(Gaussians(*moments(rows, len(self.weights))), failed)

    def widened(self, root: Array, direction: Array, k: int) -> Array:
        return square_root(root @ root.mT + np.outer(direction, direction))

    def draw(self, state: FilterState, draws: int, rng: np.random.Generator) -> Members:
        """Equally likely members of the filtered distribution, under its likeliest reading."""
        groups = allocate(self.weights, draws)
        normal = rng.standard_normal((self.coordinates.size, draws))
        by_group = np.split(normal, groups.searchsorted(range(1, len(self.weights))), axis=1)
        rows = np.hstack([*map(np.matmul, state.root, by_group)]) + state.mean[groups].T
        return self.members_at(rows, state.scores[:, groups])


def allocate(weights: Array, draws: int) -> NDArray[np.intp]:
    """The group of each draw, in order, with as many in each group as its weight deserves."""
    return np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
