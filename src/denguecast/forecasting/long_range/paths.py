"""Whole sample paths, which hand over from the short-range forecast to the long-range one.

The two are blended quantile by quantile (Vincent averaging), and a copula orders the result.
"""

from functools import lru_cache

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.long_range.copula import normal_scores, ranks_of
from denguecast.forecasting.long_range.features import noise_at
from denguecast.forecasting.long_range.regression import long_range_knots
from denguecast.forecasting.long_range.weights import shipped_weights
from denguecast.forecasting.postprocess.correction import between_scores, to_counts
from denguecast.forecasting.postprocess.network import KNOT_SCORES
from denguecast.results.concerns import Concern
from denguecast.statespace.projection import HORIZON

_OWN_SEASON_YEARS = 3
_FIRST_ROWS, _COMPUTED_YEARS = 8, 3


def extended(past: Cases, short: Array, horizon: int, rng: np.random.Generator) -> Array:
    """Paths of the `horizon` periods after `past`: a row of counts per period, a column per path.

    `past` has a population, and NaN for a count that is not trusted. `short` holds the short-range
    paths of the first periods, whose first four rows are kept as they are. Given the same `short`
    and `rng`, a row does not depend on `horizon`.
    """
    if horizon <= HORIZON:
        return short[:horizon]
    weights, draws = shipped_weights(), short.shape[1]
    far = _long_range_logs(past, horizon, draws)
    share = short_range_share(horizon, weights.handovers[past.frequency])
    ordered = np.sort(blended(_unrounded(short[:horizon]), far, share))
    first = ranks_of(short[:HORIZON] + rng.uniform(0, 1e-6, (HORIZON, draws)))
    [noise] = noise_at(past, np.array([len(past) - 1]))
    ranks = weights.copulas[past.frequency].ranks(first, ordered, noise, rng)
    later = np.take_along_axis(ordered, ranks, axis=1)[HORIZON:]
    return np.vstack([short[:HORIZON], to_counts(later, past.population or np.inf)])


def _long_range_logs(past: Cases, horizon: int, draws: int) -> Array:
    """A row per period and a column per rank.

    A row is always computed along with the same others, so that not even its rounding depends on
    `horizon`. The first few go apart, since a late count makes many a short forecast reach them.
    """

    def rows(count: int) -> Array:
        return long_range_knots(shipped_weights().ensemble, past, count) @ _to_ranks(draws)

    first, computed = rows(_FIRST_ROWS), _COMPUTED_YEARS * PERIODS_PER_YEAR[past.frequency]
    if horizon <= _FIRST_ROWS:
        return first[:horizon]
    return np.vstack([first, rows(max(horizon, computed))[_FIRST_ROWS:horizon]])


def short_range_share(horizon: int, handover: float) -> Array:
    """1 for the first four periods, then falling by e every `handover` periods."""
    return np.exp(-np.maximum(np.arange(1, horizon + 1) - HORIZON, 0) / handover)


def blended(near: Array, far: Array, share: Array) -> Array:
    """Quantiles by period, on the last two axes. Where `near` ends, its last difference goes on."""
    given = near.shape[-2]
    difference = (near - far[..., :given, :]).take(np.arange(len(share)), axis=-2, mode="clip")
    return far + share[:, None] * difference


def about_season(past: Cases, horizon: int) -> list[Concern]:
    """Beyond the short range, a few years of counts cannot show a place's own season."""
    years = np.isfinite(past.counts).sum() / PERIODS_PER_YEAR[past.frequency]
    if horizon <= HORIZON or years >= _OWN_SEASON_YEARS:
        return []
    return [Concern("borrowed_season", {"months": int(12 * years)})]


def _unrounded(paths: Array) -> Array:
    """Each period's log1p counts in order, with equal ones spread over all that rounds to them."""
    rows = []
    for row in paths:
        counts, ties = np.unique(row, return_counts=True)
        within = (
            np.arange(len(row)) + 0.5 - (ties.cumsum() - ties / 2).repeat(ties)
        ) / ties.repeat(ties)
        rows.append(np.log1p(counts.repeat(ties) + within))
    return np.array(rows)


@lru_cache(maxsize=256)
def _to_ranks(draws: int) -> Array:
    """The matrix from knots to the quantile of each rank, linear in normal scores.

    Beyond the outer knots it goes on at half the slope, since exp would blow a guess up there.
    """
    scores = normal_scores(draws)
    inside = np.clip(scores, KNOT_SCORES[0], KNOT_SCORES[-1])
    return between_scores((scores + inside) / 2)
