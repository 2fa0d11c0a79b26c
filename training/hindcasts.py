"""Hindcasts: the filter's forecast from every past origin of a series, and what came true."""

import pickle
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.files import replacing
from denguecast._util.progress import progress
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.postprocess.conformal import UNTRIED, judged_origins
from denguecast.forecasting.postprocess.features import Features, features_of
from denguecast.forecasting.postprocess.filter_forecast import (
    LEADS,
    FilterForecast,
    filter_forecast_from,
    stacked,
)
from denguecast.forecasting.postprocess.history import Origins, history_of
from denguecast.forecasting.postprocess.network import PostProcessor
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.innovations import Innovations
from denguecast.inference.filter.steps import Filter, FilterState
from denguecast.statespace.specification import Assumptions, specify
from training.augmentation import to_learn_from
from training.panels import Place


class _Pass(NamedTuple):
    kind: str
    place: Place
    innovations: Innovations
    origins: Origins
    filtered: FilterForecast


class Hindcast(_Pass):
    """`filtered` has a row for each of `origins`, the periods whose count the filter took."""

    @cached_property
    def features(self) -> Features:
        history = history_of(self.place.cases, self.innovations)
        return features_of(history, self.origins, self.filtered)

    def outcomes(self, until: str | None = None) -> Array:
        """The counts by origin and lead: NaN where there is none, or it ends after `until`."""
        cases = self.place.cases if until is None else self.place.until(until).cases
        counts = np.full(len(self.place.cases) + LEADS, np.nan)
        counts[: len(cases)] = cases.counts
        return counts[self.origins[:, None] + np.arange(1, LEADS + 1)]

    def issued(self, postprocessor: PostProcessor) -> Array:
        """Each origin's knots, as wide as the place's record called for by then."""
        cases, widths, issued = self.place.cases, UNTRIED, []
        learned = postprocessor.knots(self.features, self.filtered)
        knots = dict(zip(self.origins, learned, strict=True))
        per_year = PERIODS_PER_YEAR[cases.frequency]
        judged = set(judged_origins(cases.counts, per_year).tolist())
        for t, count in enumerate(self.innovations["taken"]):
            widths = widths.after(count, knots.get(t) if t in judged else None, per_year)
            if t in knots:
                issued.append(widths.applied(knots[t]))
        return np.array(issued)


def hindcast(kind: str, place: Place, assumptions: Assumptions) -> Hindcast:
    cases = place.cases
    kalman = Filter(specify(cases, assumptions))
    periods, forecasts = kalman.statistical.periods(cases, LEADS), {}

    def keep(state: FilterState) -> None:
        forecasts[state.periods - 1] = filter_forecast_from(kalman, state, periods)

    counts, reported = kalman.statistical.counts(cases), np.flatnonzero(np.isfinite(cases.counts))
    innovations = forward(kalman, periods, counts, stops=reported, each=keep).innovations
    origins = np.flatnonzero(np.isfinite(innovations["taken"]))
    filtered = stacked(forecasts[t] for t in origins.tolist())
    return Hindcast(kind, place, innovations, origins, filtered)


def hindcasts_of(
    places: Sequence[Place], frequency: str, assumptions: Assumptions, cache: Path | None = None
) -> list[Hindcast]:
    """Of the places and of the series made from them. This is nearly all of a refit's time.

    The folder `cache` keeps them. Empty it when the filter, the priors or the panels change.
    """
    file = cache / f"{frequency}.pickle" if cache else None
    if file and file.exists():
        return list(pickle.loads(file.read_bytes()))
    series, hindcasts = to_learn_from(places, frequency), []
    with progress(f"Filtering the {frequency} series", len(series)) as advance:
        for kind, place in series:
            hindcasts.append(hindcast(kind, place, assumptions))
            advance(len(hindcasts))
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as scratch:
            scratch.write_bytes(pickle.dumps(hindcasts))
    return hindcasts
