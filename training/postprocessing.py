"""Fitting the post-processing: quantile regression by the pinball loss.

The panels hold many series but few independent epidemics. So on the inner folds longer fits, larger
or gated networks, convolutions over the raw series and boosted trees score no better. A loss on
counts, or more weight on peaks, scores worse even on counts. Incidence per person is no input: it
does not carry over from one country's reporting to another's.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.postprocess.network import KNOTS, PostProcessor, knot_scores
from training.augmentation import LARGE, generator_for
from training.descent import Settings, fit_ensemble
from training.hindcasts import Hindcast

SETTINGS = {"weekly": Settings(1500, 1.0, 0.3), "monthly": Settings(2000, 1.0, 0.3)}

_LEAD_WEIGHTS = np.array([1, 1, 1, 1, 0.3, 0.2, 0.2, 0.2])
# A tail's loss is small by nature, and would otherwise be neglected.
_KNOT_WEIGHTS = (0.25 / (KNOTS * (1 - KNOTS))) ** 0.25
# An origin is drawn in proportion to this power of its place's mean count.
_SIZE = 0.15
# Small places are many and alike, so they count for as little as this.
_SMALL_SHARE = 0.2
# Errors at a new place are a little larger than at those learned from.
_WIDENING = 1.03


class Examples(NamedTuple):
    """A row per origin. `targets` are the outcomes as scores of the filter's forecast, by lead."""

    inputs: Array
    targets: Array
    weights: Array
    chances: Array


def examples_of(hindcast: Hindcast, until: str | None = None) -> Examples:
    truth, filtered = hindcast.outcomes(until), hindcast.filtered
    # With its rounding undone a count is continuous, and has quantiles that can be learned.
    jitter = generator_for(hindcast.place.cases).uniform(-0.5, 0.5, truth.shape)
    targets = (np.log1p(np.nan_to_num(truth) + jitter) - filtered.logs) / filtered.scale
    weights = np.isfinite(truth) * _LEAD_WEIGHTS * filtered.scale / filtered.scale[:, 1:2]
    rows = np.isfinite(truth).any(axis=1)
    chances = _chances(np.exp(filtered.logs[rows, 1]), hindcast.place.cases.frequency)
    return Examples(hindcast.features.inputs[rows], targets[rows], weights[rows], chances)


def fit_postprocessor(
    hindcasts: Iterable[Hindcast],
    frequency: str,
    without: Collection[str] = (),
    until: str | None = None,
) -> PostProcessor:
    """From all but the countries `without`, and from no count of a period after `until`."""
    kept = [
        (h.place.country, examples_of(h, until))
        for h in hindcasts
        if h.place.country not in without
    ]
    return fit_examples(kept, SETTINGS[frequency])


def fit_examples(series: Iterable[tuple[str, Examples]], settings: Settings) -> PostProcessor:
    """Each series comes after the name of its country."""
    inputs, *others, chances = balanced(series)
    ensemble = fit_ensemble(_loss, inputs, others, chances, LEADS * len(KNOTS), settings)
    ensemble.members.last_bias[:] += np.log(_WIDENING) * np.tile(KNOTS != 0.5, LEADS)
    return PostProcessor(ensemble)


def balanced(series: Iterable[tuple[str, tuple[Array, ...]]]) -> list[Array]:
    """The series' arrays joined, of which the last holds the chances of being drawn.

    A country's regions share their epidemics, so together they weigh the root of their sum.
    """
    series = [(country, arrays) for country, arrays in series if len(arrays[-1])]
    if not series:
        raise InputError("No counts are left to learn from. Give more panels.")
    totals: defaultdict[str, float] = defaultdict(float)
    for country, arrays in series:
        totals[country] += arrays[-1].sum()
    rows = [(*arrays[:-1], arrays[-1] / totals[country] ** 0.5) for country, arrays in series]
    return [np.concatenate(column) for column in zip(*rows, strict=True)]


def pinball(quantiles: Any, targets: Any, levels: Array) -> Any:
    miss = targets[..., None] - quantiles
    return miss * (levels - (miss < 0))


def _loss(outputs: Any, targets: Any, weights: Any) -> Any:
    return (pinball(knot_scores(outputs), targets, KNOTS) @ _KNOT_WEIGHTS * weights).sum(1).mean()


def _chances(levels: Array, frequency: str) -> Array:
    """Large places show more of their epidemics, and less of counting noise."""
    if not len(levels):
        return levels
    size = min(levels.mean(), 100) ** _SIZE
    weeks = PERIODS_PER_YEAR["weekly"] / PERIODS_PER_YEAR[frequency]
    share = np.clip(levels.mean() / weeks / LARGE, _SMALL_SHARE * weeks**0.5, 1)
    return np.full(len(levels), share * size)
