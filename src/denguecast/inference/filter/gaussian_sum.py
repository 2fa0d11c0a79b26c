"""The step that all the filters share: `start` makes a state, and `step` takes in one period.

It is a Gaussian-sum filter (Alspach and Sorenson 1972). The sum runs over the noise scales (`bank`)
and over the readings of the latest count (`readings`). A subclass says how each term is carried
through the dynamics: by sigma points, or as an ensemble. Both functions are pure.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter import bank
from denguecast.inference.filter.innovations import Innovation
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


class Belief(Protocol):
    """Each group's distribution of the `Coordinates`."""

    @property
    def mean(self) -> Array: ...

    def root(self) -> Array:
        """A matrix for each group, whose product with its own transpose is the covariance."""

    def marginal(self, row: int) -> tuple[Array, Array]:
        """The mean and variance of one quantity."""

    def given(self, row: int, mean: Array, variance: Array) -> Self:
        """With these moments for one quantity, and the others moved by their regression on it."""


class Prediction(NamedTuple):
    """The `belief` a period later, and whether the solver lost any member."""

    belief: Belief
    failed: bool


class GaussianSumFilter(MemberModel, ABC):
    """A result records `name` and `members`. Each group has `group_size` members."""

    name: ClassVar[str]
    members: int
    group_size: int

    def __init__(self, statistical: StatisticalModel) -> None:
        super().__init__(statistical)
        self.nodes, self.weights = bank.cubature(len(statistical.scales))

    @abstractmethod
    def prior(self, scales: Scales) -> Belief:
        """Just before the first period."""

    @abstractmethod
    def predict(
        self, mean: Array, root: Array, scales: Scales, periods: Periods, k: int
    ) -> Prediction:
        """Move every group through period `k`."""

    @abstractmethod
    def widened(self, root: Array, direction: Array, k: int) -> Array:
        """`root` with a standard normal multiple of `direction` added, as period `k` opens."""

    def start(self) -> FilterState:
        prior, reporting = self.prior(self.scales(self.nodes)), np.zeros((READINGS, len(STATES)))
        reporting[TRUSTED, USUAL] = 1
        return FilterState(0, reporting, prior.mean[None], prior.root()[None], self.nodes)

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
        for old, (belief, _) in predictions.items():
            forecasts[old] = prediction(self.weights, *self._marginal(belief, 0), noise)
            trusting[old], evidence = self.assimilate(belief, 0, count, noise)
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
            belief = trusting[old]
            if new == DISTRUSTED:
                scatter = np.full_like(noise, SCATTER[BACKLOG])
                belief, _ = self.assimilate(predictions[old].belief, 0, repaired, scatter)
            elif new == SHIFTED and not math.isnan(count):
                guess = math.log(max(count, 0.3) / forecasts[old, 0])
                belief, shift = self._shifted(*before[old], scales, periods, k, count, guess)
            belief, gained = self.assimilate_others(belief, counts, scales)
            after.append(belief)
            evidence += pairs[:, new].sum() * gained
        scores = state.scores
        if evidence.any():
            scores = bank.reweigh(scores, self.nodes, self.weights, evidence)
        means = np.array([belief.mean for belief in after])
        roots = np.array([belief.root() for belief in after])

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

    def assimilate(
        self, belief: Belief, series: int, count: float, noise: Array
    ) -> tuple[Belief, Array]:
        """The belief given a count that is trusted, and each group's log probability of it."""
        if math.isnan(count):
            return belief, np.zeros(len(self.weights))
        *posterior, evidence = posterior_moments(
            self.statistical.likelihood, count, *self._marginal(belief, series), noise
        )
        row = self.coordinates.carried + series
        return belief.given(row, *posterior), evidence

    def assimilate_others(
        self, belief: Belief, counts: Array, scales: Scales
    ) -> tuple[Belief, Array | float]:
        """`assimilate` for the series after the first, which have no reporting faults."""
        evidence: Array | float = 0.0
        for series, observed in enumerate(self.statistical.observed[1:], 1):
            noise = scales[observed.noise]
            belief, gained = self.assimilate(belief, series, counts[series], noise)
            evidence += gained
        return belief, evidence

    def _count_noise(self, scales: Scales, periods: Periods, k: int) -> Array:
        """Each group's relative noise of period `k`'s count, with that of a nowcast."""
        return np.hypot(scales["observation_sd"], periods.emissions.nowcast_sd[k])

    def _shifted(
        self,
        mean: Array,
        root: Array,
        scales: Scales,
        periods: Periods,
        k: int,
        count: float,
        size: float,
    ) -> tuple[Belief, float]:
        """The belief if the infected states jumped as period `k` opened, and the log factor.

        `size` is a first guess of it.
        """
        along = self.coordinates.shift_direction(size)
        root = self.widened(root, _SHIFT_SD * along, k)
        prior = self.predict(mean + size * along, root, scales, periods, k).belief
        posterior, _ = self.assimilate(prior, 0, count, self._count_noise(scales, periods, k))
        moved = self.weights @ (posterior.mean - prior.mean)[:, self.coordinates.carried]
        return posterior, size + float(moved)

    def _marginal(self, belief: Belief, series: int) -> tuple[Array, Array]:
        """Each group's mean and variance of a series' log expected count."""
        return belief.marginal(self.coordinates.carried + series)

    def _per_member(self, by_group: Scales) -> Scales:
        return {name: values.repeat(self.group_size) for name, values in by_group.items()}
