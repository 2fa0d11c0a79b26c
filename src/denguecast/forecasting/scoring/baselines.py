"""Simple rules that a forecast has to beat.

A rule takes a series that ends in a count, and gives quantiles by horizon and level.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.data.weeks import YEAR_DAYS, day_numbers
from denguecast.forecasting.export.hubverse import LEVELS, quantiles_of, quantiles_of_sorted
from denguecast.forecasting.long_range.climatology import climatology_quantiles
from denguecast.inference.published.sandoval import published_filter
from denguecast.inference.published.sandoval_steps import MEMBERS
from denguecast.statespace.periods import periods_of
from denguecast.statespace.projection import HORIZON

# FluSight shuffles 100,000 paths at random. A Korobov lattice does about as well with a tenth.
_FLAT_PATHS, _GENERATOR = 10_007, 1206
_LAGS, _PENALTY, _FEWEST_ROWS = np.array([1, 2, 3, 4, 6, 8]), 2.0, 12


def flat(past: Cases, horizon: int = HORIZON) -> Array:
    """FluSight's baseline: the last count, plus shuffled sums of past one-period changes."""
    last = past.counts[-1]
    steps = _symmetric(past.counts, 1)
    steps = np.interp(np.linspace(0, len(steps) - 1, _FLAT_PATHS), np.arange(len(steps)), steps)
    paths = np.maximum(last + steps, 0)
    rows = [quantiles_of_sorted(paths)]
    for lead in range(1, horizon):
        paths = paths + steps.take(_shuffle(lead))
        row = quantiles_of(paths)
        rows.append(np.maximum(row - row[len(LEVELS) // 2] + last, 0))
    return np.array(rows)


def random_walk(past: Cases, horizon: int = HORIZON) -> Array:
    """The last log1p count, plus past changes over as many periods, taken with either sign."""
    logs = np.log1p(past.counts)
    changes = [quantiles_of_sorted(_symmetric(logs, lead)) for lead in range(1, horizon + 1)]
    return _to_counts(logs[-1] + np.array(changes))


def seasonal_autoregression(past: Cases, horizon: int = HORIZON) -> Array:
    """Per horizon, a ridge regression of the change in log1p on level, changes and season.

    The quantiles are those of its residuals, scaled by a variance of the form a + b / (count + 2).
    Across a gap the predictors hold the last count. With too few rows it is the random walk.
    """
    logs = np.log1p(past.counts)
    held = logs[np.maximum.accumulate(np.where(np.isnan(logs), 0, np.arange(len(logs))))]
    changes = held[:, None] - held[np.maximum(np.arange(len(logs))[:, None] - _LAGS, 0)]
    angle = 2 * np.pi * day_numbers(past.dates) / YEAR_DAYS
    seasons = [wave(order * angle) for order in (1, 2) for wave in (np.cos, np.sin)]
    design = np.column_stack([np.ones(len(logs)), logs - np.nanmean(logs), changes, *seasons])
    is_usable = np.isfinite(design).all(axis=1) & (np.arange(len(logs)) >= _LAGS[-1])
    rows = []
    for lead in range(1, horizon + 1):
        fitted = np.flatnonzero(is_usable[:-lead] & np.isfinite(logs[lead:]))
        if len(fitted) < _FEWEST_ROWS or not is_usable[-1]:
            rows.append(logs[-1] + quantiles_of_sorted(_symmetric(logs, lead)))
            continue
        x, y = design.take(fitted, axis=0), logs[fitted + lead] - logs[fitted]
        slopes = np.linalg.solve(x.T @ x + _PENALTY * np.eye(x.shape[1]), x.T @ y)
        errors = _scaled_errors(y - x @ slopes, past.counts[fitted], past.counts[-1])
        rows.append(logs[-1] + design[-1] @ slopes + errors)
    return _to_counts(np.array(rows))


def climatology(past: Cases, horizon: int = HORIZON) -> Array:
    """The counts at the same time of year in the last ten years, or if there are none, at any."""
    return climatology_quantiles(past, horizon, LEVELS)


def published(cases: Cases, origins: Iterable[int], seed: int, horizon: int = HORIZON) -> Array:
    """The published filter's members at every origin, indexed by origin first."""
    enkf, rng = published_filter(cases), np.random.default_rng(seed)
    days = np.diff(periods_of(cases, enkf.model, (), horizon).edges)
    state, wanted, rows = enkf.start(MEMBERS, rng), set(origins), []
    for t, count in enumerate(cases.counts):
        state, _ = enkf.step(state, count, days[t], rng)
        if t in wanted:
            rows.append(quantiles_of(enkf.forecast(state, days[t + 1 : t + 1 + horizon])))
    return np.array(rows)


@cache
def _shuffle(lead: int) -> NDArray[np.int64]:
    return np.arange(_FLAT_PATHS, dtype=np.int64) * pow(_GENERATOR, lead, _FLAT_PATHS) % _FLAT_PATHS


def _scaled_errors(residuals: Array, counts: Array, last: float) -> Array:
    squares, smallness = residuals**2, 1 / (counts + 2)
    usual, variance = smallness.sum() / len(counts), squares.sum() / len(counts)
    centred = smallness - usual
    b = max(float(centred @ squares / (centred @ centred + 1e-300)), 0.0)
    a = max(variance - b * usual, 0.05 * variance, 1e-12)
    standard = np.sort(residuals / np.sqrt(a + b * smallness))
    return quantiles_of_sorted(standard) * np.sqrt(a + b / (last + 2))


def _symmetric(values: Array, lead: int) -> Array:
    """The changes over `lead` periods and their negatives, in order; 0 if there is none."""
    changes = values[lead:] - values[:-lead]
    changes = changes[np.isfinite(changes)]
    return np.sort(np.concatenate([changes, -changes])) if len(changes) else np.zeros(1)


def _to_counts(logs: Array) -> Array:
    return np.expm1(np.maximum(logs, 0))
