"""The smoother: draws of whole paths, given all the data."""

from typing import NamedTuple

import numpy as np

from denguecast.arrays import Array
from denguecast.inference.dynamics import reproduction_number
from denguecast.inference.enkf import bank
from denguecast.inference.enkf.gaussian import square_root, whiten
from denguecast.inference.enkf.steps import Filter, FilterState, allocate
from denguecast.inference.fitted import Paths
from denguecast.inference.periods import Periods

# The scales learned on the way are refined until a pass moves them by less than this many sds.
_SETTLED, _MOST_PASSES = 1.0, 5
# Once forecasts of log cases have this variance, the dynamics are far from linear across them.
_CURVED = 0.1


class Record(NamedTuple):
    """A pass of the filter, indexed by group and then period.

    `mean` and `root` describe each analysis, `ahead` and `covariance` the forecast before it, and
    `link` is that forecast's covariance with the scores that laid out the members, noise first.
    """

    mean: Array
    root: Array
    ahead: Array
    covariance: Array
    link: Array


def smooth(
    enkf: Filter,
    filtered: FilterState,
    periods: Periods,
    counts: Array,
    draws: int,
    rng: np.random.Generator,
) -> Paths:
    """Filter again with the noise scales that `filtered` has learned, then sample backwards."""
    scores, record, weights = _refined(enkf, filtered.scores, periods, counts)
    at, groups = enkf.coordinates, allocate(weights, draws)
    rows = np.empty((at.size, len(counts), draws))
    for group, first, count in zip(
        *np.unique(groups, return_index=True, return_counts=True), strict=True
    ):
        paths = sample_backwards(Record(*(field[group] for field in record)), count, rng)
        rows[:, :, first : first + count] = paths.transpose(1, 0, 2)
    last = enkf.members_at(np.ascontiguousarray(rows[:, -1]), scores[:, groups])
    span = slice(0, len(counts))
    parameters = enkf.dynamics.parameters(last.unknowns, rows[at.deviation], periods, span)
    states = at.to_states(rows[at.states].reshape(at.deviation, -1)).reshape(-1, len(counts), draws)
    return Paths(
        parameters[enkf.statistical.transmission],
        np.exp(rows[at.carried :]),
        reproduction_number(enkf.statistical, parameters, states, periods.edges[1:][span, None]),
        np.log(at.to_states(rows[at.states].mean(axis=-1)) + 1e-300),
        last,
    )


def _refined(
    enkf: Filter, scores: Array, periods: Periods, counts: Array
) -> tuple[Array, Record, Array]:
    """The last pass's noise scores, its record and its groups' weights."""
    toward, row = None, enkf.coordinates.carried
    for done in range(1, _MOST_PASSES + 1):
        record, evidence = _recorded_pass(enkf, scores, periods, counts, toward)
        weights, better = bank.refine(scores, enkf.nodes, enkf.weights, evidence)
        is_curved = np.median(record.covariance[0, :, row, row]) > _CURVED
        is_settled = np.linalg.norm(enkf.nodes @ weights) < _SETTLED
        if done == _MOST_PASSES or (is_settled and (done > 2 or not is_curved)):
            break
        toward = _smoothed_means(record)[0] if is_curved else None
        # Where the dynamics are curved, the first pass's evidence is biased.
        scores = scores if is_curved and done == 1 else better
    if toward is not None:
        # Shifted passes follow the counts best, but they bias the static unknowns and so Rt.
        shifted, (record, _) = record, _recorded_pass(enkf, scores, periods, counts, None)
        offset = (_smoothed_means(shifted)[1] - _smoothed_means(record)[1])[..., row:]
        record.mean[..., row:] += offset
        record.ahead[..., row:] += offset
    return scores, record, weights


def _recorded_pass(
    enkf: Filter, scores: Array, periods: Periods, counts: Array, toward: Array | None
) -> tuple[Record, Array]:
    """The record of a pass with fixed noise scales, and each group's total log evidence."""
    state, groups, size = enkf.start(scores), len(enkf.weights), enkf.coordinates.size
    shapes = [(size,), (size, size), (size,), (size, size), (size, len(enkf.layout))]
    record = Record(*(np.empty((groups, len(counts), *shape)) for shape in shapes))
    evidence = np.zeros(groups)
    for k, row in enumerate(counts):
        target = toward[k] if toward is not None and k else None
        state, step = enkf.step(state, periods, row, learn=False, toward=target)
        entries = (state.mean, state.root, step.mean, step.covariance, enkf.link(step.members))
        for field, entry in zip(record, entries, strict=True):
            field[:, k] = entry
        evidence += step.evidence
    return record, evidence


def _smoothed_means(record: Record) -> tuple[Array, Array]:
    """By period and group, each step's noise and prior state; and the smoothed `record.mean`."""
    groups, count, _, width = record.link.shape
    inputs, means = np.zeros((count, groups, width)), record.mean.copy()
    for k in range(count - 1, 0, -1):
        columns = np.dstack([means[:, k] - record.ahead[:, k], record.link[:, k]])
        white = whiten(square_root(record.covariance[:, k].copy()), columns)
        scores = white[..., 1:].swapaxes(1, 2) @ white[..., :1]
        means[:, k - 1] += (record.root[:, k - 1, :, : width - 1] @ scores[:, 1:])[..., 0]
        inputs[k, :, 0], inputs[k, :, 1:] = scores[:, 0, 0], means[:, k - 1, : width - 1]
    return inputs, means


def sample_backwards(record: Record, draws: int, rng: np.random.Generator) -> Array:
    """Rauch-Tung-Striebel draws from one group's record, indexed by period, quantity and draw.

    It works on whitened scores, where the backward gain is a matrix of correlations and so cannot
    amplify an error. Draws come in mirrored pairs, whose mean is the exact smoothed mean.
    """
    count, size, width = record.link.shape
    forecast_root = square_root(record.covariance)
    correlation = np.zeros_like(record.root)
    correlation[:, :, : width - 1] = whiten(forecast_root, record.link)[:, :, 1:]
    back = np.ascontiguousarray(correlation.swapaxes(1, 2))
    unexplained = square_root(np.eye(size) - back @ correlation)
    gain = back @ whiten(forecast_root, record.root)

    # The first column carries the mean, and the others the departures from it.
    scores = rng.standard_normal((count, size, 1 + (draws + 1) // 2))
    scores[:, :, 0] = 0
    scores[:-1] = unexplained[1:] @ scores[:-1]
    scores[:-1, :, :1] = (back @ whiten(forecast_root, (record.mean - record.ahead)[..., None]))[1:]
    for k in range(count - 1, 0, -1):
        scores[k - 1] += gain[k] @ scores[k]
    offsets = record.root @ scores
    centre, departures = record.mean[..., None] + offsets[..., :1], offsets[..., 1:]
    return np.concatenate([centre + departures, centre - departures[..., : draws // 2]], axis=-1)
