"""The ensemble Kalman filters, whose members keep their identity from period to period.

The stochastic EnKF perturbs the observations (Burgers, van Leeuwen and Evensen 1998), and the ETKF
transforms the anomalies by a symmetric square root (Hunt, Kostelich and Szunyogh 2007). The static
unknowns augment the state. The noise scales are learned by a bank of ensembles, which share their
random numbers so that their likelihoods differ by the scales alone.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.forward import GaussianSumFilter
from denguecast.inference.filter.gaussian_sum import TRANSMISSION_MEMORY, TRANSMISSION_SD, Belief
from denguecast.inference.filter.kalman import square_root, whiten
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

MEMBERS = 200
_LEAST_VARIANCE = 1e-10
# Each use of random numbers has a stream of its own in every period, so that steps are pure.
_PRIOR, _PROCESS, _SHIFT, _OBSERVATION = range(4)


class Ensembles(NamedTuple):
    """The `Terms`. A belief's spread is its N members' anomalies, over the root of N - 1.

    `scales` may have a last axis, with a value for each member.
    """

    enkf: "EnsembleFilter"
    periods: Periods

    def predict(self, belief: Belief, scales: Array, k: int) -> tuple[Belief, bool]:
        enkf = self.enkf
        rows, scales = np.hstack([*enkf.members_of(belief)]), enkf.per_member(scales)
        noise = enkf.draws_beside(belief[1], _PROCESS, k).ravel() * math.sqrt(enkf.members - 1)
        deviation = rows[enkf.coordinates.deviation]
        deviation[:] = scales[TRANSMISSION_MEMORY] * deviation + scales[TRANSMISSION_SD] * noise
        failed = enkf.move(rows, self.periods, k)
        return enkf.belief_of(rows), failed

    def variance(self, belief: Belief, row: int) -> Array:
        return np.vecdot(belief[1][:, row], belief[1][:, row])

    def given(self, belief: Belief, row: int, mean: Array, variance: Array, k: int) -> Belief:
        (means, anomalies), enkf = belief, self.enkf
        observed = anomalies[:, row]
        before = np.maximum(self.variance(belief, row), _LEAST_VARIANCE)[:, None]
        slopes, ratio = np.matvec(anomalies, observed) / before, variance[:, None] / before
        change = enkf.update(k, row, observed, ratio) - observed
        anomalies = anomalies + slopes[:, :, None] * change[:, None, :]
        if not enkf.has_exact_noise:
            # A squared sample correlation is too large by this much (Sacher and Bartello 2008).
            anomalies *= np.sqrt(1 + np.maximum(1 - ratio, 0) / (enkf.members - 1))[..., None]
        return means + slopes * (mean - means[:, row])[:, None], anomalies

    def widened(self, belief: Belief, direction: Array, k: int) -> Belief:
        mean, anomalies = belief
        draws = self.enkf.draws_beside(anomalies, _SHIFT, k)
        return mean, anomalies + direction[:, None] * draws[:, None]


class EnsembleFilter(GaussianSumFilter):
    """`members` is the size of each group's ensemble."""

    def __init__(self, statistical: StatisticalModel, members: int, seed: int) -> None:
        super().__init__(statistical)
        self.members = members
        self._seed = seed

    @property
    def has_exact_noise(self) -> bool:
        """Whether random draws are made free of chance correlations."""
        return False

    @abstractmethod
    def advised_members(self, periods: int) -> int:
        """With fewer, the intervals over so many periods cannot be trusted."""

    @abstractmethod
    def update(self, k: int, row: int, anomalies: Array, ratio: Array) -> Array:
        """The `anomalies` of quantity `row` in period `k`, with `ratio` of their variance."""

    def prior(self, scales: Array) -> Belief:
        scores = self._normal(_PRIOR, 0, self.coordinates.size)
        if self.has_exact_noise:
            scores = _orthonormal(scores[None])[0]
        rows = np.tile(scores * math.sqrt(self.members - 1), scales.shape[1])
        self.initialise(
            rows, dict(zip(self.statistical.scales, self.per_member(scales), strict=True))
        )
        return self.belief_of(rows)

    def terms(self, periods: Periods) -> Ensembles:
        return Ensembles(self, periods)

    def members_of(self, belief: Belief) -> Array:
        return belief[0][..., None] + math.sqrt(self.members - 1) * belief[1]

    def belief_of(self, rows: Array) -> Belief:
        members = rows.reshape(len(rows), -1, self.members).swapaxes(0, 1)
        mean = members.mean(axis=-1)
        return mean, np.subtract(members, mean[..., None], order="C") / math.sqrt(self.members - 1)

    def per_member(self, scales: Array) -> Array:
        return scales.repeat(self.members, axis=1) if scales.ndim == 2 else scales[:, 0]

    def _normal(self, stream: int, k: int, count: int = 1) -> Array:
        """The anomalies of so many standard normal quantities."""
        draws = np.random.default_rng([self._seed, stream, k]).normal(size=(count, self.members))
        return (draws - draws.mean(axis=1, keepdims=True)) / math.sqrt(self.members - 1)

    def draws_beside(self, anomalies: Array, stream: int, k: int) -> Array:
        """Those of one more standard normal quantity, for each group."""
        draws = self._normal(stream, k).repeat(len(anomalies), axis=0)
        if not self.has_exact_noise:
            return draws
        basis = _orthonormal(anomalies)
        draws -= np.vecmat(np.matvec(basis, draws), basis)
        return draws / np.linalg.norm(draws, axis=1, keepdims=True)


class StochasticFilter(EnsembleFilter):
    name = "enkf"

    def advised_members(self, periods: int) -> int:
        return max(5 * self.coordinates.size, periods // 3)

    def update(self, k: int, row: int, anomalies: Array, ratio: Array) -> Array:
        """Each member moves by the gain towards the observation, plus its own draw of the noise.

        A count that widens the forecast, as an outlier can, has no gain and only adds the noise.
        """
        kept, variance = np.minimum(ratio, 1), np.vecdot(anomalies, anomalies)[:, None]
        perturbation = np.sqrt((ratio - kept**2) * variance) * self._normal(_OBSERVATION + row, k)
        return kept * anomalies + perturbation


class TransformFilter(EnsembleFilter):
    name = "etkf"

    @property
    def has_exact_noise(self) -> bool:
        """Second-order exact sampling (Pham 2001) needs room for the noise beside the anomalies."""
        return self.members > self.coordinates.size + 1

    def advised_members(self, periods: int) -> int:
        return 2 * self.coordinates.size

    def update(self, k: int, row: int, anomalies: Array, ratio: Array) -> Array:
        """For one observation, the symmetric square root only shrinks along its anomalies."""
        return np.sqrt(ratio) * anomalies


ENSEMBLE_FILTERS: dict[str, type[StochasticFilter | TransformFilter]] = {
    kind.name: kind for kind in (StochasticFilter, TransformFilter)
}


def _orthonormal(rows: Array) -> Array:
    """For each group, rows that span the same space; those that add nothing to it are zero."""
    return whiten(square_root(rows @ rows.mT), rows)
