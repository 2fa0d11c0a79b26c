"""The filter's forecasts on the panels, and what came true."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.postprocess.features import Features, features_of
from denguecast.forecasting.postprocess.filter_forecast import (
    LEADS,
    FilterForecast,
    filter_forecast_from,
    stacked,
)
from denguecast.forecasting.postprocess.history import history_of
from denguecast.inference.filter.steps import INNOVATIONS, Filter, Innovations
from denguecast.statespace.specification import Assumptions, specify
from training import panels

# From this mean weekly count on, a series shows more of its epidemics than of counting noise.
LARGE = 15.0
_THINNED_MEANS = (12.0, 70.0)
# In no panel does the model run short of people to infect, as it does in the worst epidemics.
_LEAST_CROWDED, _CROWDING = 10.0, (0.04, 0.2)
_WINDOWS, _WINDOW_YEARS = 2, {"weekly": 1.25, "monthly": 3}


class Run(NamedTuple):
    """The filter on one series, and its filtered from each period that has a count."""

    cases: Cases
    innovations: Innovations
    origins: NDArray[np.intp]
    filtered: FilterForecast

    def features(self) -> Features:
        return features_of(history_of(self.cases, self.innovations), self.origins, self.filtered)


def series_from(places: Sequence[Cases], frequency: str) -> Iterator[Cases]:
    """The places and their sums; of the large, smaller and crowded copies and short stretches."""
    for cases in [*places, *panels.departments(places)]:
        rng, mean = panels.generator_for(cases), float(np.nanmean(cases.counts))
        copies = [panels.thinned(cases, to / mean, rng) for to in _THINNED_MEANS if mean > 4 * to]
        whole = [cases, *copies]
        if frequency == "monthly":  # other cuts into months are nearly new data
            shifts = (0, 15) if mean > LARGE else (0,)
            whole = [panels.by_month(series, shift) for series in whole for shift in shifts]
        yield from whole
        if mean > _LEAST_CROWDED:
            yield panels.crowded(whole[0], rng.uniform(*_CROWDING))
        length = int(_WINDOW_YEARS[frequency] * PERIODS_PER_YEAR[frequency])
        for first in rng.integers(
            max(len(whole[0]) - length, 1), size=_WINDOWS * (mean > LARGE / 3)
        ):
            window = whole[0][first : first + length]
            if np.isfinite(window.counts).any():
                yield window


def run_filter(cases: Cases, assumptions: Assumptions) -> Run:
    enkf = Filter(specify(cases, assumptions))
    periods, state = enkf.statistical.periods(cases, LEADS), enkf.start()
    innovations, filter_forecasts = np.empty(len(cases), INNOVATIONS), {}
    for t, row in enumerate(enkf.statistical.counts(cases)):
        state, step = enkf.step(state, periods, row)
        innovations[t] = step.innovation
        if np.isfinite(row[0]):
            filter_forecasts[t] = filter_forecast_from(enkf, state, periods)
    return Run(
        cases, innovations, np.array(list(filter_forecasts)), stacked(filter_forecasts.values())
    )
