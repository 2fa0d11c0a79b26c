"""The filter as pure steps: `start` makes a state, and `step` takes in one period.

Each period the members are laid out afresh, so that they have exactly the mean and covariance of
the last analysis. A small ensemble then has no sampling error, needs no inflation, and on a linear
model is the Kalman filter itself. No step draws a random number.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.inference.filter import bank
from denguecast.inference.filter.coordinates import Coordinates, Quantiles
from denguecast.inference.filter.kalman import (
    condition,
    exact_scores,
    moments,
    sigma_points,
    square_root,
    whiten,
)
from denguecast.inference.filter.observation import posterior_moments, prediction
from denguecast.statespace.dynamics import Dynamics, Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

# The likelihood discounts an outlier, and would go on discounting a real jump for ever. So counts
# that miss by over _SURPRISE sds on one side add up their excess, and from the second of them on,
# once it passes _JUMP, the level is let go.
_SURPRISE, _JUMP = 2.5, 7.0


class FilterState(NamedTuple):
    """All that the next step needs. `mean`, `root` and `scores` have an entry per group.

    `root` is the square root of the covariance, `scores` are the noise scales' normal scores, and
    `surprise` is the signed excess of the current run of surprising counts.
    """

    periods: int
    mean: Array
    root: Array
    scores: Array
    surprise: float


class Innovation(NamedTuple):
    """A period's predicted cases, and log1p of the count minus log1p of those (NaN if none)."""

    predicted: float
    value: float
    sd: float
    jumped: bool
    failed: bool


# Those of many periods, as a record array with the same fields.
type Innovations = NDArray[np.void]
INNOVATIONS = np.dtype(list(Innovation.__annotations__.items()))


class Step(NamedTuple):
    """What a step saw: the members' forecast, each group's moments of it, and its log evidence."""

    members: Array
    mean: Array
    covariance: Array
    evidence: Array
    innovation: Innovation


class Filter:
    def __init__(self, statistical: StatisticalModel, members: int = 0) -> None:
        """`members` is raised to the least that can carry the covariance in every group."""
        self.statistical = statistical
        self.dynamics = Dynamics(statistical)
        self.coordinates = Coordinates(statistical)
        self.nodes, self.weights = bank.cubature(len(statistical.scales))
        self.statics, self.scales = (
            Quantiles(names, [statistical.priors[name] for name in names])
            for names in (statistical.statics, statistical.scales)
        )
        groups, carried = len(self.weights), self.coordinates.carried
        self.group_size = 2 * max(carried + 1, members // (2 * groups))
        self.members = groups * self.group_size
        self.layout = exact_scores(carried + 1, self.group_size)
        self._averaging = np.ascontiguousarray(self.layout.T / self.group_size)
        self._noise = np.tile(self.layout[0], groups)

    def start(self, scores: Array | None = None) -> FilterState:
        """The prior. `scores` puts the groups elsewhere than on the noise scales' prior."""
        scores = self.nodes if scores is None else scores
        at, groups = self.coordinates, len(self.weights)
        rows = np.zeros((at.size, self.members))
        rows[: at.carried] = np.tile(self.layout[1:], groups)
        unknowns = self.statics(rows[at.statics]) | self._per_member(self.scales(scores))
        members = self.dynamics.start(unknowns, rows[at.deviation])
        rows[at.states], rows[at.deviation] = at.from_states(members.states), members.deviation
        mean, covariance = moments(rows, groups)
        return FilterState(0, mean, square_root(covariance), scores, 0.0)

    def step(
        self,
        state: FilterState,
        periods: Periods,
        counts: Array,
        learn: bool = True,
        toward: Array | None = None,
    ) -> tuple[FilterState, Step]:
        """Take in the next of `periods`, with a count per series; NaN is skipped.

        `toward` is a smoother's estimate of each group's process noise and carried quantities.
        """
        scales, first = self.scales(state.scores), self.coordinates.carried
        members, failed = self._predict(state, scales, periods, toward)
        mean, covariance = moments(members, len(self.weights))
        predicted, sd = prediction(
            self.weights, mean[:, first], covariance[:, first, first], scales["observation_sd"]
        )
        miss = math.log1p(counts[0]) - math.log1p(predicted)
        surprise, jumped = _watch(state.surprise, miss / sd)
        if jumped:
            shift = self.coordinates.outbreak * math.log((counts[0] + 0.5) / predicted)
            covariance += np.outer(shift, shift)
        # A negative binomial's thin tail would believe any spike, so a lone one waits for a second.
        is_spike = abs(surprise) > _JUMP and not jumped and self.statistical.likelihood != "log1p"
        forecast, evidence = (members, mean, covariance), np.zeros(len(self.weights))
        for series, observed in enumerate(self.statistical.observed):
            if not (math.isnan(counts[series]) or (is_spike and series == 0)):
                row = first + series
                prior = mean[:, row], covariance[:, row, row]
                *posterior, gained = posterior_moments(
                    self.statistical.likelihood, counts[series], *prior, scales[observed.noise]
                )
                mean, covariance = condition(mean, covariance, row, *posterior)
                evidence += gained
        scores = state.scores
        if learn and evidence.any():
            scores = bank.reweigh(scores, self.nodes, self.weights, evidence)
        return (
            FilterState(state.periods + 1, mean, square_root(covariance), scores, surprise),
            Step(*forecast, evidence, Innovation(predicted, miss, sd, jumped, failed)),
        )

    def draw(self, state: FilterState, draws: int, rng: np.random.Generator) -> Members:
        """Equally likely members of the filtered distribution."""
        groups = allocate(self.weights, draws)
        normal = rng.standard_normal((self.coordinates.size, draws))
        by_group = np.split(normal, groups.searchsorted(range(1, len(self.weights))), axis=1)
        rows = np.hstack([*map(np.matmul, state.root, by_group)]) + state.mean[groups].T
        return self.members_at(rows, state.scores[:, groups])

    def members_at(self, rows: Array, scores: Array) -> Members:
        """The members that these coordinates and noise scores stand for."""
        at = self.coordinates
        unknowns = self.statics(rows[at.statics]) | self.scales(np.ascontiguousarray(scores))
        return Members(at.to_states(rows[at.states]), rows[at.deviation], unknowns)

    def _predict(
        self, state: FilterState, scales: dict[str, Array], periods: Periods, toward: Array | None
    ) -> tuple[Array, bool]:
        at, mean, noise = self.coordinates, state.mean, self._noise
        if toward is not None:
            # An outbreak starts far out in the filter's tail, where the dynamics are steeper. So
            # the members go halfway there, to feel the mean slope, and are carried back along it.
            root = np.ascontiguousarray(state.root[:, : at.carried, : at.carried])
            gap = whiten(root, (toward[:, 1:] - mean[:, : at.carried])[..., None])
            shift = np.clip(np.concatenate([toward[:, :1, None], gap], axis=1), -4, 4) / 2
            mean = mean + (state.root[:, :, : at.carried] @ shift[:, 1:])[..., 0]
            noise = noise + shift[:, 0, 0].repeat(self.group_size)
        rows = sigma_points(mean, state.root, self.layout[1:])
        unknowns = self.statics(rows[at.statics]) | self._per_member(scales)
        before = Members(at.to_states(rows[at.states]), rows[at.deviation], unknowns)
        after, expected = self.dynamics.advance(before, periods, state.periods, noise)
        failed = not math.isfinite(expected.sum() + after.states[0].sum())
        if failed:  # such members stay where they were
            lost = ~np.isfinite(expected.sum(axis=0) + after.states[0])
            after.states[:, lost] = before.states[:, lost]
            expected[:, lost] = np.exp(rows[at.carried :, lost])
        rows[at.states], rows[at.deviation] = at.from_states(after.states), after.deviation
        rows[at.carried :] = np.log(expected)
        if toward is not None:
            rows -= (self.link(rows) @ shift)[..., 0].T.repeat(self.group_size, axis=1)
        return rows, failed

    def link(self, members: Array) -> Array:
        """Per group, the members' covariance with the scores that laid them out, noise first."""
        by_group = members.reshape(-1, self.group_size) @ self._averaging
        return by_group.reshape(len(members), len(self.weights), -1).swapaxes(0, 1)

    def _per_member(self, by_group: dict[str, Array]) -> dict[str, Array]:
        return {name: values.repeat(self.group_size) for name, values in by_group.items()}


def _watch(surprise: float, standardised: float) -> tuple[float, bool]:
    """The new excess of surprise, and whether to jump."""
    if math.isnan(standardised):
        return surprise, False
    excess = math.copysign(max(abs(standardised) - _SURPRISE, 0), standardised)
    if excess * surprise <= 0:
        return excess, False
    # After a jump one more surprise is enough for the next: an outbreak may go on leaping.
    return surprise + excess, abs(surprise + excess) > _JUMP


def allocate(weights: Array, draws: int) -> NDArray[np.intp]:
    """The group of each draw, in order, with as many in each group as its weight deserves."""
    return np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
