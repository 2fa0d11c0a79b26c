"""Fitting the long-range forecast. All but its handover is learned from the counts alone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.long_range.features import features_at
from denguecast.forecasting.long_range.regression import above_usual
from denguecast.forecasting.long_range.weights import Weights
from denguecast.forecasting.postprocess.network import KNOTS, Ensemble
from training.augmentation import augmented, generator_for, thinned, total_of
from training.descent import Settings, fit_ensemble
from training.joining import ShortRange, fit_copula, fit_handover
from training.panels import Place

SETTINGS = Settings(steps=2500, decay=2.0, noise=0.4, width=48, members=6)
_ORIGINS_A_YEAR = {"weekly": 26, "monthly": 16}
_LEADS_AN_ORIGIN, _FURTHEST_YEARS = 8, 2.1
# Each knot stands for the levels around it.
_KNOT_WEIGHTS = np.sqrt(np.gradient(KNOTS) * len(KNOTS)).astype(np.float32)
# Scores on counts are decided at the peaks, so higher quantiles weigh more, by this power.
_PEAK_POWER = 0.2
_COPULA_SERIES = 80
_MOST_SUMMED, _SPARSE_SHARE, _SPARSE_MEANS = 12, 0.25, (0.001, 0.6)


class Examples(NamedTuple):
    """A row per origin and lead. The `outcome` is log1p of the count, less the usual level."""

    inputs: Array
    signals: Array
    outcome: Array


def fit_long_range(places: Sequence[Place], short: Mapping[str, Iterable[ShortRange]]) -> Weights:
    """`short` has, by frequency, short-range forecasts of some of the places."""
    examples = examples_by_country(places).values()
    ensemble = fit_regression([each for country in examples for each in country])
    copulas = {f: fit_copula(ensemble, _largest(places, f), f) for f in PERIODS_PER_YEAR}
    return Weights(ensemble, copulas, {f: fit_handover(ensemble, short[f]) for f in short})


def examples_by_country(places: Sequence[Place]) -> dict[str, list[Examples]]:
    """A country's regions share their epidemics, so n of them count for the root of n."""
    series = [place for f in PERIODS_PER_YEAR for _, place in augmented(places, f)]
    groups: dict[tuple[str, str], list[Cases]] = {}
    for place in series:
        groups.setdefault((place.country, place.panel), []).append(place.cases)
    found: dict[str, list[Examples]] = {}
    for (country, panel), group in groups.items():
        own = [p.cases for p in places if (p.country, p.panel) == (country, panel)]
        for cases in [*group, *_larger_and_sparser(own)]:
            found.setdefault(country, []).append(_examples(cases, len(group) ** -0.5))
    return found


def fit_regression(examples: Sequence[Examples], settings: Settings = SETTINGS) -> Ensemble:
    inputs, signals, outcome = map(np.concatenate, zip(*examples, strict=True))
    outputs = len(KNOTS) + signals.shape[1]
    return fit_ensemble(_loss, inputs, [signals, outcome], np.ones(len(inputs)), outputs, settings)


def _larger_and_sparser(regions: Sequence[Cases]) -> Iterator[Cases]:
    """The panels have few places as large as states, and few with hardly a case in years."""
    rng = generator_for(regions[0])
    for number in range(len(regions) // 3):
        chosen = rng.permutation(len(regions))[: rng.integers(2, _MOST_SUMMED)]
        total = total_of(f"{regions[0].region} {number}", [regions[k] for k in chosen])
        if np.isfinite(total.counts).any():
            yield total
    for cases in regions:
        if rng.random() < _SPARSE_SHARE:
            share = np.exp(rng.uniform(*np.log(_SPARSE_MEANS))) / max(np.nanmean(cases.counts), 1)
            people = (cases.population or np.nan) * 10 ** rng.uniform(-2, 0)
            yield replace(thinned(cases, share, rng), population=people)


def _largest(places: Sequence[Place], frequency: str) -> list[Cases]:
    """Noise hides the least of their epidemics' course."""
    series = [place.cases for _, place in augmented(places, frequency)]
    return sorted(series, key=lambda cases: -np.nanmedian(cases.counts))[:_COPULA_SERIES]


def _examples(cases: Cases, weight: float) -> Examples:
    """At random origins and leads, the nearer ones more often."""
    rng, per_year = generator_for(cases), PERIODS_PER_YEAR[cases.frequency]
    reported = np.flatnonzero(np.isfinite(cases.counts))
    wanted = weight * len(reported) / per_year * _ORIGINS_A_YEAR[cases.frequency]
    origins = rng.choice(reported, int(wanted) + 1)
    reach = rng.random((len(origins), _LEADS_AN_ORIGIN)) ** 1.4
    leads = 1 + (_FURTHEST_YEARS * per_year * reach).astype(np.intp)
    features = features_at(cases, origins, leads)
    counts = np.append(cases.counts, np.nan).take(origins[:, None] + leads, mode="clip")
    # With its rounding undone a count is continuous. A zero is kept well clear of a one, or the
    # least error in a quantile would promise cases to a place that never has any.
    unrounded = counts + rng.uniform(-0.5, np.where(counts > 0, 0.5, 0))
    outcome = np.log1p(unrounded) - features.usual
    is_known = np.isfinite(outcome)
    columns = features.inputs[is_known.ravel()], features.signals[is_known], outcome[is_known]
    return Examples(*(column.astype(np.float32) for column in columns))


def _loss(outputs: Any, signals: Any, outcome: Any) -> Any:
    """The pinball loss. Its weights do not depend on the outcome, so it stays proper."""
    knots = above_usual(outputs, signals)
    miss = outcome[:, None] - knots
    weights = jax.lax.stop_gradient(jax.numpy.exp(_PEAK_POWER * knots.clip(-3, 3)))
    return (_KNOT_WEIGHTS * weights * miss * (KNOTS - (miss < 0))).mean()
