"""Fitting what a region's forecast learns from the other regions, by ridge regression."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.export.hubverse import LEVELS
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.together.leaders import led_moves
from denguecast.forecasting.together.neighbours import signals
from denguecast.forecasting.together.panel import YEARS_KEPT, Panel, unrounded_logs
from denguecast.statespace.projection import HORIZON
from training.hindcasts import Hindcast
from training.postprocessing import balanced

# Neighbouring weeks are much alike.
STRIDES = {"weekly": 3, "monthly": 1}
# As a share of each signal's mean square. A panel's regions share few epidemics, so it is large.
_PENALTY = 0.3
# Errors are cut off here, in sds, so that the regression is nearer the median's than the mean's.
_MOST_ERROR = 2.0


class Origin(NamedTuple):
    """The `panel` of those `rows` of a file that have a count then, and the counts that came."""

    period: int
    rows: NDArray[np.intp]
    panel: Panel
    outcomes: Array


def files_of(hindcasts: Iterable[Hindcast]) -> list[list[Hindcast]]:
    """The regions of each file that holds one country."""
    files: dict[str, list[Hindcast]] = {}
    for each in hindcasts:
        if each.kind == "reported" and not each.place.is_country:
            files.setdefault(each.place.panel, []).append(each)
    return list(files.values())


def origins_of(
    regions: Sequence[Hindcast], knots: Sequence[Array], until: str | None = None
) -> Iterator[Origin]:
    """The past origins of one file's regions, whose own forecasts were these `knots`."""
    series = [each.place.cases for each in regions]
    dates = pd.DatetimeIndex(np.unique(np.concatenate([cases.dates for cases in series])))
    frequency, people = series[0].frequency, np.array([cases.population for cases in series])
    per_year, kept = PERIODS_PER_YEAR[frequency], YEARS_KEPT * PERIODS_PER_YEAR[frequency]
    counts, innovations = np.full((2, len(series), kept + len(dates)), np.nan)
    quantiles = np.full((len(dates), len(series), HORIZON, len(LEVELS)), np.nan)
    outcomes = np.full(quantiles.shape[:3], np.nan)
    for row, each in enumerate(regions):
        at = dates.get_indexer(series[row].dates)
        counts[row, kept + at] = each.innovations["taken"]
        innovations[row, kept + at] = each.innovations["value"] / each.innovations["sd"]
        own = to_counts(knots[row][:, :HORIZON] @ between_knots(LEVELS), people[row])
        quantiles[at[each.origins], row] = own
        outcomes[at[each.origins], row] = each.outcomes(until)[:, :HORIZON]
    for t in range(0, len(dates), STRIDES[frequency]):
        rows, past = np.flatnonzero(np.isfinite(quantiles[t, :, 0, 0])), slice(t + 1, t + 1 + kept)
        if len(rows) > 1:
            forecasts = unrounded_logs(quantiles[t, rows]), np.full(len(rows), np.nan)
            known = counts[rows, past], innovations[rows, past]
            panel = Panel(per_year, people[rows], *forecasts, *known)
            yield Origin(t, rows, panel, outcomes[t, rows])


class Examples(NamedTuple):
    """A row per region. The `errors` are in sds, by lead, once its leaders have moved it."""

    signals: Array
    errors: Array
    weights: Array


def examples_of(origin: Origin) -> Examples:
    panel, truth = origin.panel, origin.outcomes
    jitter = np.random.default_rng(origin.period).uniform(-0.5, 0.5, truth.shape)
    alone = (np.log1p(truth + jitter) - panel.median) / panel.spread
    errors = alone.clip(-_MOST_ERROR, _MOST_ERROR) - led_moves(panel)
    # Errors in counts are made in epidemics, and in places that have cases.
    level = np.exp(panel.median[:, 1])
    usual = 1 + np.nanmean(panel.counts, axis=1)
    weights = np.minimum(level / usual, 10) ** 0.5 * np.minimum(usual, 30) ** 0.3
    has = np.isfinite(errors).all(axis=1)
    return Examples(signals(panel)[has], errors[has], weights[has])


def fit_coefficients(examples: Iterable[tuple[str, Examples]]) -> Array:
    """Each origin's examples come after the name of their country."""
    known, errors, weights = balanced(examples)
    moments = (known.T * weights) @ np.hstack([known, errors])
    squares, products = np.hsplit(moments, [known.shape[1]])
    return np.linalg.solve(squares + _PENALTY * np.diag(squares.diagonal() + 1e-9), products)
