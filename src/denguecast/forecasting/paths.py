"""Sample paths of the periods ahead: a mixture over the filter's readings of the latest counts."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.lockstep import in_turn
from denguecast.data.cases import Cases
from denguecast.forecasting.long_range.paths import extended
from denguecast.forecasting.postprocess.correction import corrected
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.tracking import Branch
from denguecast.forecasting.trend import TREND_PERIODS, rises
from denguecast.inference.filter.steps import Filter, allotted_ends
from denguecast.statespace.likelihood import DEGREES_OF_FREEDOM, draw_counts, log1p_counts
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import HORIZON, capped, reproduction_after
from denguecast.statespace.statistical_model import StatisticalModel

DRAWS = 1000
# A chance case leads to further ones, which the equations leave out. So this share of Poisson's sd,
# up to that of so many cases, is common to a path's periods.
_CHAINS, _CHAINS_UP_TO = 0.5, 10


class Drawn(NamedTuple):
    """A column per path. `paths` are `raw` after post-processing, with a row per period ahead.

    `reproduction` is Rt in the last period behind, and `rises` whether the trend is upward.
    """

    paths: Array
    raw: Array
    reproduction: Array
    rises: NDArray[np.bool_]


class _Scores(NamedTuple):
    """Random numbers with a column per path.

    `start` is normal, with a row per coordinate of the filter. `transmission` is normal too, with a
    row per period, and so is the one row of `chains`. `ties` is uniform around 0.
    """

    start: Array
    transmission: Array
    chains: Array
    ties: Array


class _Stream(IntEnum):
    """Each use has its own, so that no period's draws depend on how many come after it."""

    START, TRANSMISSION, CHAINS, TIES, COUNTS, COPULA = range(6)


def draw_paths(
    enkf: Filter,
    cases: Cases,
    trusted: Array,
    periods: Periods,
    branches: Sequence[Branch],
    horizon: int,
    seed: int,
) -> Drawn:
    """The paths of at least `horizon` periods after `cases`. `trusted` has no faulty count."""
    weights = [branch.weight for branch in branches]
    ends = allotted_ends(np.array(weights) / sum(weights), DRAWS)
    horizon = max(horizon, TREND_PERIODS)
    parts = [
        _draw(enkf, cases, trusted, periods, branch, horizon, slice(*columns), seed)
        for branch, columns in zip(branches, pairwise([0, *ends]), strict=True)
    ]
    if len(parts) == 1:
        return parts[0]
    return Drawn(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


@in_turn
def _draw(
    enkf: Filter,
    cases: Cases,
    trusted: Array,
    periods: Periods,
    branch: Branch,
    horizon: int,
    columns: slice,
    seed: int,
) -> Drawn:
    """The paths set out from the last count, so they first cross any periods without one."""
    known, population = branch.state.periods, enkf.statistical.population
    silence = len(cases) - known
    shared = _scores(seed, enkf.coordinates.size, silence + horizon)
    scores = _Scores(*(rows[:, columns] for rows in shared))
    members = enkf.members_from(branch.state, scores.start)
    _, expected = enkf.dynamics.run(members, periods, known, scores.transmission)
    sd = members.unknowns[enkf.statistical.observed[0].noise]
    raw = _counts(enkf.statistical, capped(expected[0], population), sd, columns, seed, len(cases))
    if silence:
        members, _ = enkf.dynamics.run(members, periods, known, scores.transmission[:silence])
    reproduction = reproduction_after(enkf.dynamics, members, periods, len(cases) - 1)

    first = raw[:LEADS]
    chains = _CHAINS * np.sqrt(np.minimum(first.mean(axis=1, keepdims=True), _CHAINS_UP_TO))
    paths = corrected(first + chains * scores.chains + scores.ties, branch.knots, population)
    if len(raw) > HORIZON:
        past = replace(cases[:known], counts=branch.innovations["taken"], population=population)
        for_copula = _generator(_Stream.COPULA, seed, len(cases), columns.start)
        paths = extended(past, paths, len(raw), for_copula)
    rose = _rises(trusted, branch, paths[: silence + TREND_PERIODS])
    return Drawn(paths[silence:], raw[silence:], reproduction, rose)


def _counts(
    statistical: StatisticalModel, expected: Array, sd: Array, columns: slice, *seeds: int
) -> Array:
    """The log1p likelihood's noise is the same everywhere, so it need not be drawn again."""
    likelihood, population = statistical.likelihood, statistical.population
    if likelihood == "log1p":
        scores = _student_scores(len(expected), *seeds)
        return log1p_counts(expected, sd, population, scores[:, columns])
    rng = _generator(_Stream.COUNTS, *seeds, columns.start)
    return np.array([draw_counts(likelihood, row, sd, population, rng) for row in expected])


@lru_cache(maxsize=8)
def _student_scores(periods: int, *seeds: int) -> Array:
    """Each origin has its own, which the regions share."""
    return _generator(_Stream.COUNTS, *seeds).standard_t(DEGREES_OF_FREEDOM, (periods, DRAWS))


def _generator(stream: _Stream, seed: int, *more: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, *more])


@lru_cache(maxsize=8)
def _scores(seed: int, coordinates: int, periods: int) -> _Scores:
    """All regions and origins share these common random numbers, so they are drawn once."""
    rngs = {stream: _generator(stream, seed) for stream in _Stream}
    return _Scores(
        rngs[_Stream.START].standard_normal((coordinates, DRAWS)),
        rngs[_Stream.TRANSMISSION].standard_normal((periods, DRAWS)),
        rngs[_Stream.CHAINS].standard_normal((1, DRAWS)),
        rngs[_Stream.TIES].uniform(-0.5, 0.5, (min(periods, LEADS), DRAWS)),
    )


def _rises(counts: Array, branch: Branch, paths: Array) -> NDArray[np.bool_]:
    """`paths` end with the trend's periods. Where a count behind is NaN, an estimate stands in."""
    behind = counts[-TREND_PERIODS:, None].repeat(paths.shape[1], axis=1)
    if np.isnan(behind[:, 0]).any():
        last = branch.innovations[-TREND_PERIODS:]
        estimates = np.where(np.isnan(last["taken"]), last["predicted"], last["taken"])
        whole = np.vstack([estimates[:, None].repeat(paths.shape[1], axis=1), paths])
        behind = np.where(np.isnan(behind), whole[-2 * TREND_PERIODS : -TREND_PERIODS], behind)
    return rises(np.concatenate([behind, paths[-TREND_PERIODS:]]))
