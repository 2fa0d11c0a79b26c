"""The default filter as pure steps: `start` makes a state, and `step` takes in one period.

It is a Gaussian-sum filter (Alspach and Sorenson 1972) of deterministic sigma-point Kalman filters
(Julier and Uhlmann 2004). Each period the members are placed afresh, with exactly the mean and
covariance of the last analysis. So there is no sampling error and no inflation, and on a linear
model it is the Kalman filter itself. The sum runs over the noise scales (`bank`) and over the
readings of the latest count (`readings`).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.inference.filter import bank
from denguecast.inference.filter.innovations import Innovation
from denguecast.inference.filter.kalman import (
    Gaussians,
    condition,
    exact_scores,
    moments,
    sigma_points,
    square_root,
)
from denguecast.inference.filter.members import MemberModel, Scales
from denguecast.inference.filter.observation import log1p_interval, posterior_moments, prediction
from denguecast.inference.filter.readings import (
    DISTRUSTED,
    READINGS,
    SHIFTED,
    TRUSTED,
    merge,
    weigh,
)
from denguecast.statespace.dynamics import Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import BACKLOG, SCATTER, STATES, USUAL
from denguecast.statespace.statistical_model import StatisticalModel

# The sd of a level shift's log size about the one that the count suggests.
_SHIFT_SD = 0.7


class FilterState(NamedTuple):
    """All that the next step needs.

    `reporting` has the probability of each reading of the last count, by reporting state. For each
    reading that has any, `means` and `roots` have every group's mean and the square root of its
    covariance. `scores` are the groups' noise scales, as normal scores.
    """

    periods: int
    reporting: Array
    means: Array
    roots: Array
    scores: Array

    @property
    def readings(self) -> dict[int, float]:
        """The probability of each reading that is kept."""
        return {k: weight for k, weight in enumerate(self.reporting.sum(axis=1).tolist()) if weight}

    @property
    def mean(self) -> Array:
        """Under the likeliest reading, as is `root`."""
        return self.means[np.argmax([*self.readings.values()])]

    @property
    def root(self) -> Array:
        return self.roots[np.argmax([*self.readings.values()])]

    def given(self, reading: int) -> "FilterState":
        """The state if this reading is the right one."""
        place, reporting = [list(self.readings).index(reading)], np.zeros_like(self.reporting)
        reporting[reading] = self.reporting[reading] / self.reporting[reading].sum()
        return self._replace(reporting=reporting, means=self.means[place], roots=self.roots[place])


class Prediction(NamedTuple):
    """The members' moments a period later, and whether the solver lost any."""

    gaussians: Gaussians
    failed: bool


class Filter(MemberModel):
    def __init__(self, statistical: StatisticalModel, members: int = 0) -> None:
        """`members` is raised to the least that can carry the covariance in every group."""
        super().__init__(statistical)
        self.nodes, self.weights = bank.cubature(len(statistical.scales))
        groups, carried = len(self.weights), self.coordinates.carried
        self.group_size = 2 * max(carried + 1, members // (2 * groups))
        self.members = groups * self.group_size
        self.layout = exact_scores(carried + 1, self.group_size)
        self._noise = np.tile(self.layout[0], groups)

    def start(self) -> FilterState:
        """The prior."""
        at, groups, scores = self.coordinates, len(self.weights), self.nodes
        rows = np.zeros((at.size, self.members))
        rows[: at.carried] = np.tile(self.layout[1:], groups)
        self.initialise(rows, self._per_member(self.scales(scores)))
        mean, covariance = moments(rows, groups)
        reporting = np.zeros((READINGS, len(STATES)))
        reporting[TRUSTED, USUAL] = 1
        return FilterState(0, reporting, mean[None], square_root(covariance)[None], scores)

    def step(
        self, state: FilterState, periods: Periods, counts: Array
    ) -> tuple[FilterState, Innovation]:
        """Take in the next of `periods`, with a count per series; NaN is skipped."""
        k, scales, count = state.periods, self.scales(state.scores), counts[0]
        chain, noise = self.statistical.reporting_chain, self._count_noise(scales, periods, k)
        before = dict(zip(state.readings, zip(state.means, state.roots, strict=True), strict=True))
        predictions = {
            old: self.predict(*moved, scales, periods, k) for old, moved in before.items()
        }

        # Under each earlier reading: the count's prediction, and what follows if it is trusted.
        forecasts, masses = np.zeros((READINGS, 3)), np.zeros((READINGS, len(self.weights)))
        trusting = {}
        for old, (gaussians, _) in predictions.items():
            forecasts[old] = prediction(self.weights, *self._marginal(gaussians, 0), noise)
            trusting[old], evidence = self.assimilate(gaussians, 0, count, noise)
            masses[old] = np.exp(evidence)
        exact, weight, share, _ = periods.emissions
        joint, evidence = weigh(
            state.reporting,
            chain,
            (exact[k], weight[k], share[k]),
            count,
            log1p_interval(0.0 if math.isnan(count) else count),
            forecasts,
            masses,
            self.weights,
        )
        reporting, pairs, parents = merge(joint)

        faults = reporting.sum(axis=0)[USUAL + 1 :]
        fault_state, shift = USUAL + 1 + int(faults.argmax()), 0.0
        repaired = (
            round(count / share[k, BACKLOG]) if fault_state == BACKLOG and count > 0 else np.nan
        )

        after = []
        for new, old in ((new, old) for new, old in enumerate(parents.tolist()) if old >= 0):
            gaussians = trusting[old]
            if new == DISTRUSTED:
                scatter = np.full_like(noise, SCATTER[BACKLOG])
                gaussians, _ = self.assimilate(predictions[old].gaussians, 0, repaired, scatter)
            elif new == SHIFTED and not math.isnan(count):
                guess = math.log(max(count, 0.3) / forecasts[old, 0])
                gaussians, shift = self._shifted(*before[old], scales, periods, k, count, guess)
            gaussians, gained = self.assimilate_others(gaussians, counts, scales)
            after.append(gaussians)
            evidence += pairs[:, new].sum() * gained
        scores = state.scores
        if evidence.any():
            scores = bank.reweigh(scores, self.nodes, self.weights, evidence)
        means = np.array([gaussians.mean for gaussians in after])
        roots = np.array([square_root(gaussians.covariance) for gaussians in after])

        leading = pairs.sum(axis=0).argmax()
        predicted, sd, _ = forecasts[parents[leading]]
        taken = repaired if leading == DISTRUSTED else count
        return FilterState(k + 1, reporting, means, roots, scores), Innovation(
            predicted=predicted,
            taken=taken,
            value=np.log1p(taken) - np.log1p(predicted),
            sd=sd,
            jumped=leading == SHIFTED and not math.isnan(count),
            failed=any(prediction.failed for prediction in predictions.values()),
            cases=count,
            shift=shift,
            repaired=repaired,
            fault=faults.sum(),
            fault_state=fault_state,
            forecasts=forecasts[:, :2],
            pairs=pairs,
            parents=parents,
        )

    def predict(
        self, mean: Array, root: Array, scales: Scales, periods: Periods, k: int
    ) -> Prediction:
        """Move sigma points through period `k`."""
        rows = sigma_points(mean, root, self.layout[1:])
        failed = self.move(rows, self._per_member(scales), periods, k, self._noise)
        return Prediction(Gaussians(*moments(rows, len(self.weights))), failed)

    def assimilate(
        self, gaussians: Gaussians, series: int, count: float, noise: Array
    ) -> tuple[Gaussians, Array]:
        """The moments given a count that is trusted, and each group's log probability of it."""
        if math.isnan(count):
            return gaussians, np.zeros(len(self.weights))
        *posterior, evidence = posterior_moments(
            self.statistical.likelihood, count, *self._marginal(gaussians, series), noise
        )
        row = self.coordinates.carried + series
        return Gaussians(*condition(*gaussians, row, *posterior)), evidence

    def assimilate_others(
        self, gaussians: Gaussians, counts: Array, scales: Scales
    ) -> tuple[Gaussians, Array | float]:
        """`assimilate` for the series after the first, which have no reporting faults."""
        evidence: Array | float = 0.0
        for series, observed in enumerate(self.statistical.observed[1:], 1):
            noise = scales[observed.noise]
            gaussians, gained = self.assimilate(gaussians, series, counts[series], noise)
            evidence += gained
        return gaussians, evidence

    def _count_noise(self, scales: Scales, periods: Periods, k: int) -> Array:
        """Each group's relative noise of period `k`'s count, with that of a nowcast."""
        return np.hypot(scales["observation_sd"], periods.emissions.nowcast_sd[k])

    def draw(self, state: FilterState, draws: int, rng: np.random.Generator) -> Members:
        """Equally likely members of the filtered distribution, under its likeliest reading."""
        groups = allocate(self.weights, draws)
        normal = rng.standard_normal((self.coordinates.size, draws))
        by_group = np.split(normal, groups.searchsorted(range(1, len(self.weights))), axis=1)
        rows = np.hstack([*map(np.matmul, state.root, by_group)]) + state.mean[groups].T
        return self.members_at(rows, state.scores[:, groups])

    def _shifted(
        self,
        mean: Array,
        root: Array,
        scales: Scales,
        periods: Periods,
        k: int,
        count: float,
        size: float,
    ) -> tuple[Gaussians, float]:
        """The moments if the infected states jumped as period `k` opened, and the log factor.

        `size` is a first guess of it.
        """
        along = self.coordinates.shift_direction(size)
        root = square_root(root @ root.swapaxes(1, 2) + _SHIFT_SD**2 * np.outer(along, along))
        prior = self.predict(mean + size * along, root, scales, periods, k).gaussians
        posterior, _ = self.assimilate(prior, 0, count, self._count_noise(scales, periods, k))
        moved = self.weights @ (posterior.mean - prior.mean)[:, self.coordinates.carried]
        return posterior, size + moved

    def _marginal(self, gaussians: Gaussians, series: int) -> tuple[Array, Array]:
        """Each group's mean and variance of a series' log expected count."""
        row = self.coordinates.carried + series
        return gaussians.mean[:, row], gaussians.covariance[:, row, row]

    def _per_member(self, by_group: Scales) -> Scales:
        return {name: values.repeat(self.group_size) for name, values in by_group.items()}


def allocate(weights: Array, draws: int) -> NDArray[np.intp]:
    """The group of each draw, in order, with as many in each group as its weight deserves."""
    return np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
