"""The filter as pure steps: `start` makes a state, and `step` takes in one period.

Each period the members are laid out afresh, so that they have exactly the mean and covariance of
the last analysis. A small ensemble then has no sampling error, needs no inflation, and on a linear
model is the Kalman filter itself. No step draws a random number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast.inference.dynamics import Dynamics, Members
from denguecast.inference.enkf import bank
from denguecast.inference.enkf.coordinates import Coordinates, Quantiles
from denguecast.inference.enkf.gaussian import Array, condition, exact_scores, moments, square_root
from denguecast.inference.enkf.observation import posterior_moments
from denguecast.inference.likelihood import log1p_scale
from denguecast.inference.periods import Periods
from denguecast.inference.statistical_model import StatisticalModel

# The likelihood discounts an outlier, and would go on discounting a real jump for ever. So after
# two counts running that are this many standard deviations out on one side, the level is let go.
_SURPRISE = 3.5


class FilterState(NamedTuple):
    """All that the next step needs. `mean`, `root` and `scores` have an entry per group.

    `root` is the square root of the covariance, `scores` are the noise scales' normal scores, and
    `surprise` is the last count's standardised innovation.
    """

    periods: int
    mean: Array
    root: Array
    scores: Array
    surprise: float


class Innovation(NamedTuple):
    """The cases predicted for a period, and log1p of the count minus log1p of those (NaN if none)."""

    predicted: float
    value: float
    sd: float
    jumped: bool
    failed: bool


class Step(NamedTuple):
    """What a step saw: each group's forecast, and its log evidence from the counts.

    `link` is the forecast's covariance with the scores that laid out the members.
    """

    mean: Array
    covariance: Array
    link: Array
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
        layout = exact_scores(carried + 1, self.group_size)
        self._layout, self._noise = layout[1:], np.tile(layout[0], groups)

    def start(self, scores: Array | None = None) -> FilterState:
        """The prior. `scores` puts the groups elsewhere than on the noise scales' prior."""
        scores = self.nodes if scores is None else scores
        at, groups = self.coordinates, len(self.weights)
        rows = np.zeros((at.size, self.members))
        rows[: at.carried] = np.tile(self._layout, groups)
        unknowns = self.statics(rows[at.statics]) | self.scales(self._per_member(scores))
        members = self.dynamics.start(unknowns, rows[at.deviation])
        rows[at.states], rows[at.deviation] = at.from_states(members.states), members.deviation
        mean, covariance, _ = moments(self._grouped(rows), self._layout)
        return FilterState(0, mean, square_root(covariance), scores, 0.0)

    def step(
        self, state: FilterState, periods: Periods, counts: Array, learn: bool = True
    ) -> tuple[FilterState, Step]:
        """Take in the next of `periods`, with a count per series; NaN is skipped."""
        mean, covariance, link, failed = self._predict(state, periods)
        scales = self.scales(state.scores)
        predicted, innovation, sd = self._innovation(
            mean, covariance, scales["observation_sd"], counts[0]
        )
        surprise = state.surprise if np.isnan(innovation) else innovation / sd
        jumped = bool(
            min(abs(innovation / sd), abs(state.surprise)) > _SURPRISE
            and surprise * state.surprise > 0
        )
        if jumped:
            gap = np.log(counts[0] + 0.5) - self.weights @ mean[:, self.coordinates.carried]
            covariance += np.outer(self.coordinates.outbreak, self.coordinates.outbreak) * gap**2
        forecast, evidence = (mean, covariance, link), np.zeros(len(self.weights))
        for series, observed in enumerate(self.statistical.observed):
            if not np.isnan(counts[series]):
                row = self.coordinates.carried + series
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
            Step(*forecast, evidence, Innovation(predicted, innovation, sd, jumped, failed)),
        )

    def draw(self, state: FilterState, draws: int, rng: np.random.Generator) -> Members:
        """Equally likely members of the filtered distribution."""
        groups = allocate(self.weights, draws)
        normal = rng.standard_normal((draws, self.coordinates.size, 1))
        rows = (state.mean[groups] + (state.root[groups] @ normal)[..., 0]).T
        return self.members_at(np.ascontiguousarray(rows), state.scores[:, groups])

    def members_at(self, rows: Array, scores: Array) -> Members:
        """The members that these coordinates and noise scores stand for."""
        at = self.coordinates
        unknowns = self.statics(rows[at.statics]) | self.scales(np.ascontiguousarray(scores))
        return Members(at.to_states(rows[at.states]), rows[at.deviation], unknowns)

    def _predict(self, state: FilterState, periods: Periods) -> tuple[Array, Array, Array, bool]:
        at = self.coordinates
        rows = np.empty((at.size, self.members))
        grouped = self._grouped(rows)
        np.matmul(state.root[:, :, : at.carried], self._layout, out=grouped)
        grouped += state.mean[:, :, None]
        before = self.members_at(rows, self._per_member(state.scores))
        after, expected = self.dynamics.advance(before, periods, state.periods, self._noise)
        solved = np.isfinite(expected[0] + after.states[0])
        failed = not solved.all()
        # A member that could not be solved stays where it was.
        where = solved if failed else True
        np.copyto(rows[at.states], at.from_states(after.states), where=where)
        np.copyto(rows[at.carried :], np.log(expected), where=where)
        rows[at.deviation] = after.deviation
        return *moments(grouped, self._layout), failed

    def _innovation(
        self, mean: Array, covariance: Array, sd: Array, count: float
    ) -> tuple[float, float, float]:
        row = self.coordinates.carried
        expected = np.exp(self.weights @ mean[:, row])
        variance = self.weights @ covariance[:, row, row] * (expected / (1 + expected)) ** 2
        noise = log1p_scale(expected, self.weights @ sd)
        return (
            float(expected),
            float(np.log1p(count) - np.log1p(expected)),
            float(np.sqrt(variance + noise**2)),
        )

    def _per_member(self, scores: Array) -> Array:
        return np.repeat(scores, self.group_size, axis=1)

    def _grouped(self, rows: Array) -> Array:
        return rows.reshape(len(rows), -1, self.group_size).transpose(1, 0, 2)


def allocate(weights: Array, draws: int) -> NDArray[np.intp]:
    """The group of each draw, in order, with as many in each group as its weight deserves."""
    return np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
