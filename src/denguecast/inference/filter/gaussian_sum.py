"""The step that all the filters share: a state and one period's counts give the next state.

It is a Gaussian-sum filter (Alspach and Sorenson 1972). The sum runs over the noise scales (`bank`)
and over the readings of the latest count (`readings`). `Terms` says how each term is carried
through the dynamics: by sigma points, or as an ensemble.

This is plain Python that Numba can also compile, with the same result to the last bit. So it has
no powers, and leaves sums, `exp` and `log` of whole arrays to functions that are always compiled.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import assign, jitable
from denguecast.inference.filter.bank import reweigh
from denguecast.inference.filter.innovations import Innovations
from denguecast.inference.filter.observation import posterior_moments, prediction
from denguecast.inference.filter.readings import DISTRUSTED, READINGS, SHIFTED, merge, weigh
from denguecast.inference.filter.transforms import interpolate
from denguecast.statespace.reporting import BACKLOG, SCATTER, Emissions, ReportingChain
from denguecast.statespace.statistical_model import JUMP_SD

# The rows of the groups' noise scales. Each series has one for its noise.
TRANSMISSION_SD, TRANSMISSION_MEMORY, FIRST_NOISE = range(3)
# The sd of a level shift's log size about the one that the count suggests.
_SHIFT_SD = 0.7

# The groups' means of the `Coordinates`, a row each, and their spread as a kind of filter keeps it.
type Belief = tuple[Array, Array]


class FilterState(NamedTuple):
    """All that the next step needs.

    `reporting` has the probability of each reading of the last count, by reporting state, and
    `beliefs` the belief under each reading that has any. `scores` are the groups' noise scales, as
    normal scores.
    """

    periods: int
    reporting: Array
    beliefs: tuple[Belief, ...]
    scores: Array

    @property
    def readings(self) -> dict[int, float]:
        """The probability of each reading that is kept."""
        return {k: weight for k, weight in enumerate(self.reporting.sum(axis=1).tolist()) if weight}

    @property
    def likeliest(self) -> Belief:
        return self.beliefs[self.reporting.sum(axis=1).argmax()]

    def given(self, reading: int) -> "FilterState":
        """The state if this reading is the right one."""
        reporting = np.zeros_like(self.reporting)
        reporting[reading] = self.reporting[reading] / self.reporting[reading].sum()
        return self._replace(reporting=reporting)


class Terms(Protocol):
    """What a kind of filter does to a belief, in period `k`. It changes none of its arguments."""

    def predict(self, belief: Belief, scales: Array, k: int) -> tuple[Belief, bool]:
        """The belief after the period, and whether the solver lost any member."""

    def variance(self, belief: Belief, row: int) -> Array:
        """Each group's variance of one quantity."""

    def given(self, belief: Belief, row: int, mean: Array, variance: Array, k: int) -> Belief:
        """With these moments for one quantity, and the others moved by their regression on it."""

    def widened(self, belief: Belief, direction: Array, k: int) -> Belief:
        """With a standard normal multiple of `direction` added, as the period opens."""


class Observations(NamedTuple):
    """The `counts` by period and series, NaN where there is none, and how they come about.

    `likelihood` is a place in `LIKELIHOODS`, and `first_row` the coordinate of the first series'
    log expected count. `shift_direction` is as in `Coordinates`.
    """

    counts: Array
    emissions: Emissions
    chain: ReportingChain
    likelihood: int
    first_row: int
    shift_direction: Array


class Groups(NamedTuple):
    """The bank's cubature rule, and the table from its normal scores to noise scales."""

    nodes: Array
    weights: Array
    table: Array


def steps(
    terms: Terms,
    observations: Observations,
    groups: Groups,
    state: FilterState,
    records: Innovations,
    keep: NDArray[np.bool_],
) -> list[FilterState]:
    """Take in a period for each of `records`, and write there what was made of its counts.

    It gives the states after the periods to `keep`, and then the last. It is one function because
    Numba would optimise all of `terms.predict` anew for each level of calls above it.
    """
    emissions, weights, kept = observations.emissions, groups.weights, []
    for record in records:
        k = state.periods
        count, scales = observations.counts[k, 0], interpolate(groups.table, state.scores)
        noise = count_noise(scales, emissions.nowcast_sd[k])

        # Under each earlier reading: the count's prediction, and what follows if it is trusted.
        predicted, trusting = list(state.beliefs), list(state.beliefs)
        forecasts, masses = np.zeros((READINGS, 3)), np.zeros((READINGS, len(weights)))
        for old in range(READINGS):
            if state.reporting[old].any():
                prior, failed = terms.predict(state.beliefs[old], scales, k)
                mean, variance = _marginal(terms, observations, prior, 0)
                trusting[old], mass = assimilate(terms, observations, prior, 0, count, noise, k)
                predicted[old], record["failed"] = prior, record["failed"] or failed
                assign(forecasts[old], prediction(weights, mean, variance, noise))
                assign(masses[old], mass)

        joint, evidence = weigh(
            state.reporting, observations.chain, emissions, k, count, forecasts, masses, weights
        )
        reporting, shares = merge(joint, record)
        is_backlog = record["fault_state"] == BACKLOG and count > 0
        record["repaired"] = np.rint(count / emissions.share[k, BACKLOG]) if is_backlog else np.nan
        assign(record["forecasts"], forecasts[:, :2])

        # Each reading that is kept continues the likeliest of the earlier ones.
        after = list(state.beliefs)
        for new, old in enumerate(record["parents"]):
            if old < 0:
                continue
            belief = trusting[old]
            if new == DISTRUSTED:
                own, sd = record["repaired"], np.full(len(noise), SCATTER[BACKLOG])
                belief, _ = assimilate(terms, observations, predicted[old], 0, own, sd, k)
            elif new == SHIFTED and not math.isnan(count):
                # The infected states jump as the period opens, by about what the count suggests.
                size = math.log(max(count, 0.3) / forecasts[old, 0])
                (means, spread), along = state.beliefs[old], observations.shift_direction
                opening = terms.widened((means + size * along, spread), _SHIFT_SD * along, k)
                prior, _ = terms.predict(opening, at_shift(scales), k)
                belief, _ = assimilate(terms, observations, prior, 0, count, noise, k)
                record["shift"] = size + _moved(weights, prior, belief, observations.first_row)
            for series in range(1, observations.counts.shape[1]):  # these have no faults
                other, sd = observations.counts[k, series], scales[FIRST_NOISE + series]
                belief, mass = assimilate(terms, observations, belief, series, other, sd, k)
                for group in range(len(weights)):
                    evidence[group] += shares[new] * math.log(mass[group] + 1e-300)
            after[new] = belief

        scores = reweigh(state.scores, groups.nodes, weights, evidence)
        state = FilterState(k + 1, reporting, (after[0], after[1], after[2]), scores)
        if keep[k]:
            kept.append(state)
    kept.append(state)
    return kept


@jitable
def assimilate(
    terms: Terms,
    observations: Observations,
    belief: Belief,
    series: int,
    count: float,
    noise: Array,
    k: int,
) -> tuple[Belief, Array]:
    """The belief given a count that is trusted, and each group's probability of that count."""
    if math.isnan(count):
        return belief, np.ones(len(noise))
    mean, variance = _marginal(terms, observations, belief, series)
    found = posterior_moments(observations.likelihood, count, mean, variance, noise)
    return terms.given(belief, observations.first_row + series, found[0], found[1], k), found[2]


@jitable
def count_noise(scales: Array, further: float) -> Array:
    """Each group's relative noise of the first series' count, if it is an estimate with this sd."""
    return np.sqrt(scales[FIRST_NOISE] * scales[FIRST_NOISE] + further * further)


@jitable
def at_shift(scales: Array) -> Array:
    """The noise scales in a period that opens with a level shift."""
    wider, sd = scales.copy(), scales[TRANSMISSION_SD]
    assign(wider[TRANSMISSION_SD], np.sqrt(sd * sd + JUMP_SD * JUMP_SD))
    return wider


@jitable
def _moved(weights: Array, before: Belief, after: Belief, row: int) -> float:
    """How far one quantity's mean over the groups has moved."""
    total = 0.0
    for group in range(len(weights)):
        total += weights[group] * (after[0][group, row] - before[0][group, row])
    return total


@jitable
def _marginal(
    terms: Terms, observations: Observations, belief: Belief, series: int
) -> tuple[Array, Array]:
    """Each group's mean and variance of a series' log expected count."""
    row = observations.first_row + series
    return belief[0][:, row].copy(), terms.variance(belief, row)
