"""An iterated Rauch-Tung-Striebel smoother (Särkkä 2013, Bayesian Filtering and Smoothing).

It draws whole paths given all the data. It takes the filter's likeliest history of readings as
true: the counts distrusted there are left out, and the level shifts are known.
"""

from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter import bank
from denguecast.inference.filter.forward import Pass
from denguecast.inference.filter.innovations import revised
from denguecast.inference.filter.kalman import square_root, whiten
from denguecast.inference.filter.steps import Filter, allocate
from denguecast.inference.fitted import Paths
from denguecast.statespace.dynamics import reproduction_number
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import BACKLOG, SCATTER

# The scales learned on the way are refined until a pass moves them by less than this many sds.
_SETTLED, _MOST_PASSES = 1.0, 5
# Once forecasts of log cases have this variance, the dynamics are far from linear across them.
_CURVED = 0.1


class Record(NamedTuple):
    """A pass of the filter, indexed by group and then period.

    `mean` and `root` describe each analysis, `ahead` and `covariance` the forecast before it, and
    `link` is that forecast's covariance with the scores that placed the members, noise first.
    """

    mean: Array
    root: Array
    ahead: Array
    covariance: Array
    link: Array


class _Data(NamedTuple):
    """`noise` is what a count has beyond the usual, if it is an estimate."""

    periods: Periods
    counts: Array
    noise: Array
    shifts: Array


def smooth(
    enkf: Filter,
    passed: Pass,
    periods: Periods,
    counts: Array,
    draws: int,
    rng: np.random.Generator,
) -> Paths:
    """Filter again with the noise scales that `passed` has learned, then sample backwards."""
    history, counts = revised(passed.innovations), counts.copy()
    is_repaired = history["taken"] < counts[:, 0]
    counts[:, 0], further = history["taken"], periods.emissions.nowcast_sd[: len(counts)]
    shifts = history["shift"] * history["jumped"]
    data = _Data(periods, counts, np.where(is_repaired, SCATTER[BACKLOG], further), shifts)
    scores, record, weights = _refined(enkf, passed.state.scores, data)
    at, groups = enkf.coordinates, allocate(weights, draws)
    # The static unknowns are read from the last period alone.
    moving = np.r_[: at.deviation + 1, at.carried : at.size]
    rows, final = np.empty((len(moving), len(counts), draws)), np.empty((at.size, draws))
    for group, first, count in zip(
        *np.unique(groups, return_index=True, return_counts=True), strict=True
    ):
        own, columns = (
            Record(*(field[group].copy() for field in record)),
            slice(first, first + count),
        )
        white = sample_backwards(own, count, rng)
        mirror(own.mean[-1], own.root[-1] @ white[-1], final[:, columns])
        paths = rows[:, :, columns].swapaxes(0, 1)
        mirror(own.mean[:, moving], own.root[:, moving] @ white, paths)

    last = enkf.members_at(final, scores[:, groups])
    span = slice(0, len(counts))
    parameters = enkf.dynamics.parameters(last.unknowns, rows[at.deviation], periods, span)
    states = at.to_states(rows[at.states].reshape(at.deviation, -1)).reshape(-1, len(counts), draws)
    return Paths(
        parameters[enkf.statistical.transmission],
        np.exp(rows[at.deviation + 1 :]),
        reproduction_number(enkf.statistical, parameters, states, periods.edges[1:][span, None]),
        np.log(at.to_states(rows[at.states].mean(axis=-1)) + 1e-300),
        last,
        shifts,
    )


def _refined(enkf: Filter, scores: Array, data: _Data) -> tuple[Array, Record, Array]:
    """The last pass's noise scores, its record and its groups' weights."""
    toward, row, record = None, enkf.coordinates.carried, _blank_record(enkf, len(data.counts))
    for done in range(1, _MOST_PASSES + 1):
        evidence = _record_pass(enkf, scores, data, toward, record)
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
        shifted = _smoothed_means(record)[1]
        _record_pass(enkf, scores, data, None, record)
        offset = (shifted - _smoothed_means(record)[1])[..., row:]
        record.mean[..., row:] += offset
        record.ahead[..., row:] += offset
    return scores, record, weights


def _blank_record(enkf: Filter, periods: int) -> Record:
    size = enkf.coordinates.size
    shapes = [(size,), (size, size), (size,), (size, size), (size, len(enkf.layout))]
    return Record(*(np.empty((periods, len(enkf.weights), *s)).swapaxes(0, 1) for s in shapes))


def _record_pass(
    enkf: Filter, scores: Array, data: _Data, toward: Array | None, into: Record
) -> Array:
    """Record a pass with fixed noise scales, and return each group's total log evidence."""
    start, scales, periods = enkf.start(scores), enkf.scales(scores), data.periods
    mean, root, evidence = start.mean, start.root, np.zeros(len(enkf.weights))
    for k, row in enumerate(data.counts):
        shift = data.shifts[k]
        opening = mean + shift * enkf.coordinates.shift_direction(shift) if shift else mean
        target = toward[k] if toward is not None and k else None
        members, ahead, _ = enkf.predict(opening, root, scales, periods, k, target)
        noise = np.hypot(scales["observation_sd"], data.noise[k])
        after, gained = enkf.assimilate(ahead, 0, row[0], noise)
        after, others = enkf.assimilate_others(after, row, scales)
        mean, root = after.mean, square_root(after.covariance)
        for field, entry in zip(into, (mean, root, *ahead, enkf.link(members)), strict=True):
            field[:, k] = entry
        evidence += gained + others
    return evidence


def _smoothed_means(record: Record) -> tuple[Array, Array]:
    """By period and group, each step's noise and prior state; and the smoothed `record.mean`."""
    groups, count, _, width = record.link.shape
    inputs, means = np.zeros((count, groups, width)), record.mean.copy()
    for k in range(count - 1, 0, -1):
        columns = np.dstack([means[:, k] - record.ahead[:, k], record.link[:, k]])
        white = whiten(square_root(record.covariance[:, k]), columns)
        scores = white[..., 1:].swapaxes(1, 2) @ white[..., :1]
        means[:, k - 1] += (record.root[:, k - 1, :, : width - 1] @ scores[:, 1:])[..., 0]
        inputs[k, :, 0], inputs[k, :, 1:] = scores[:, 0, 0], means[:, k - 1, : width - 1]
    return inputs, means


def sample_backwards(record: Record, draws: int, rng: np.random.Generator) -> Array:
    """Rauch-Tung-Striebel draws from one group's record, indexed by period, quantity and column.

    They are whitened scores, for `record.root` to multiply: there the backward gain is a matrix of
    correlations and so cannot amplify an error. The first column carries the smoothed mean, and the
    others the departures from it, one for every two `draws`.
    """
    count, size, width = record.link.shape
    forecast_root = square_root(record.covariance)
    correlation = np.zeros_like(record.root)
    correlation[:, :, : width - 1] = whiten(forecast_root, record.link)[:, :, 1:]
    back = np.ascontiguousarray(correlation.swapaxes(1, 2))
    unexplained = square_root(np.eye(size) - back @ correlation)
    gain = back @ whiten(forecast_root, record.root)

    scores = rng.standard_normal((count, size, 1 + (draws + 1) // 2))
    scores[:, :, 0] = 0
    scores[:-1] = unexplained[1:] @ scores[:-1]
    scores[:-1, :, :1] = (back @ whiten(forecast_root, (record.mean - record.ahead)[..., None]))[1:]
    for k in range(count - 1, 0, -1):
        scores[k - 1] += gain[k] @ scores[k]
    return scores


def mirror(mean: Array, offsets: Array, draws: Array) -> None:
    """Fill `draws` with mirrored pairs, so that their mean is exactly the smoothed mean."""
    centre, half = mean[..., None] + offsets[..., :1], offsets.shape[-1] - 1
    np.add(centre, offsets[..., 1:], out=draws[..., :half])
    np.subtract(centre, offsets[..., 1 : draws.shape[-1] - half + 1], out=draws[..., half:])
