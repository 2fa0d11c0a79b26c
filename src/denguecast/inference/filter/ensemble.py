"""The ensemble Kalman filters, whose members keep their identity from period to period.

The stochastic EnKF perturbs the observations (Burgers, van Leeuwen and Evensen 1998), and the ETKF
transforms the anomalies by a symmetric square root (Hunt, Kostelich and Szunyogh 2007). The static
unknowns augment the state. The noise scales are learned by a bank of ensembles, which share their
random numbers so that their likelihoods differ by the scales alone.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.gaussian_sum import GaussianSumFilter, Prediction
from denguecast.inference.filter.kalman import square_root, whiten
from denguecast.inference.filter.members import Scales
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

MEMBERS = 200
_LEAST_VARIANCE = 1e-10
# Each use of random numbers has a stream of its own in every period, so that steps are pure.
_PRIOR, _PROCESS, _SHIFT, _OBSERVATION = range(4)


class Ensembles(NamedTuple):
    """Each group's mean, and its members' `anomalies` from it over the root of one less than them.

    `update(row, anomalies, ratio)` gives one quantity's anomalies with `ratio` of their variance.
    `inflation` is the share of a variance that an update with a gain of 1 would lose by chance.
    """

    mean: Array
    anomalies: Array
    update: Callable[[int, Array, Array], Array]
    inflation: float

    def root(self) -> Array:
        return self.anomalies

    def marginal(self, row: int) -> tuple[Array, Array]:
        anomalies = self.anomalies[:, row]
        return self.mean[:, row].copy(), np.vecdot(anomalies, anomalies)

    def given(self, row: int, mean: Array, variance: Array) -> "Ensembles":
        observed, (before, spread) = self.anomalies[:, row], self.marginal(row)
        spread = np.maximum(spread, _LEAST_VARIANCE)
        slopes = np.matvec(self.anomalies, observed) / spread[:, None]
        ratio = (variance / spread)[:, None]
        change = self.update(row, observed, ratio) - observed
        anomalies = self.anomalies + slopes[:, :, None] * change[:, None, :]
        anomalies *= np.sqrt(1 + self.inflation * np.maximum(1 - ratio, 0))[..., None]
        return self._replace(
            mean=self.mean + slopes * (mean - before)[:, None], anomalies=anomalies
        )


class EnsembleFilter(GaussianSumFilter):
    """`members` is the size of each group's ensemble."""

    def __init__(self, statistical: StatisticalModel, members: int, seed: int) -> None:
        super().__init__(statistical)
        self.members = self.group_size = members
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
        """`Ensembles.update` in period `k`."""

    def prior(self, scales: Scales) -> Ensembles:
        at, scales = self.coordinates, self._per_member(scales)
        scores = self._normal(_PRIOR, 0, at.size)
        if self.has_exact_noise:
            scores = _orthonormal(scores[None])[0]
        groups = len(scales["transmission_sd"]) // self.members
        rows = np.tile(scores * math.sqrt(self.members - 1), groups)
        self.initialise(rows, scales)
        rows[at.carried :] = 0
        return self._ensembles(rows, 0)

    def predict(
        self, mean: Array, root: Array, scales: Scales, periods: Periods, k: int
    ) -> Prediction:
        members = self.members_of(mean, root)
        noise = self._draws_beside(root, _PROCESS, k) * math.sqrt(self.members - 1)
        rows = np.hstack([*members])
        failed = self.move(rows, self._per_member(scales), periods, k, noise.ravel())
        return Prediction(self._ensembles(rows, k), failed)

    def widened(self, root: Array, direction: Array, k: int) -> Array:
        return root + direction[:, None] * self._draws_beside(root, _SHIFT, k)[:, None]

    def members_of(self, mean: Array, anomalies: Array) -> Array:
        return mean[..., None] + math.sqrt(self.members - 1) * anomalies

    def _per_member(self, by_group: Scales) -> Scales:
        """The smoother's single ensemble has a row of scales, one for each member, already."""
        return {
            name: values.ravel() if values.ndim == 2 else values.repeat(self.members)
            for name, values in by_group.items()
        }

    def _ensembles(self, rows: Array, k: int) -> Ensembles:
        members = rows.reshape(len(rows), -1, self.members).swapaxes(0, 1)
        mean = members.mean(axis=-1)
        anomalies = np.subtract(members, mean[..., None], order="C") / math.sqrt(self.members - 1)
        # A squared sample correlation is too large by about this much (Sacher and Bartello 2008).
        inflation = 0.0 if self.has_exact_noise else 1 / (self.members - 1)
        return Ensembles(mean, anomalies, partial(self.update, k), inflation)

    def _normal(self, stream: int, k: int, count: int = 1) -> Array:
        """The anomalies of so many standard normal quantities."""
        draws = np.random.default_rng([self._seed, stream, k]).normal(size=(count, self.members))
        return (draws - draws.mean(axis=1, keepdims=True)) / math.sqrt(self.members - 1)

    def _draws_beside(self, anomalies: Array, stream: int, k: int) -> Array:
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
