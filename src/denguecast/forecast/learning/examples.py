"""The filter's forecasts on the panels, and what came true."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast.data.cases import Cases
from denguecast.forecast.learning import panels
from denguecast.forecast.stage.outlook import LEADS, Outlook, outlook_of
from denguecast.inference.enkf.steps import Filter, Innovation
from denguecast.inference.periods import PERIODS_PER_YEAR
from denguecast.inference.specification import Assumptions, specify

# From this mean weekly count on, a series shows more of its epidemics than of counting noise.
LARGE = 15.0
_FEWEST_ORIGINS = 0.2
_THINNED_MEANS = (12.0, 70.0)
_WINDOWS, _WINDOW_YEARS = 2, {"weekly": 1.25, "monthly": 3}


class Run(NamedTuple):
    """The filter on one series, and its outlook from some of the periods that have a count."""

    cases: Cases
    innovations: list[Innovation]
    origins: NDArray[np.intp]
    outlook: Outlook


def series_from(places: Sequence[Cases], frequency: str) -> Iterator[Cases]:
    """The places, their sums, smaller copies of the largest, and short stretches of the large."""
    for cases in [*places, *panels.departments(places)]:
        rng, mean = panels.generator_for(cases), float(np.nanmean(cases.counts))
        copies = [panels.thinned(cases, to / mean, rng) for to in _THINNED_MEANS if mean > 4 * to]
        whole = [cases, *copies]
        if frequency == "monthly":  # other cuts into months are nearly new data
            shifts = (0, 15) if mean > LARGE else (0,)
            whole = [panels.by_month(series, shift) for series in whole for shift in shifts]
        yield from whole
        length = int(_WINDOW_YEARS[frequency] * PERIODS_PER_YEAR[frequency])
        for first in rng.integers(
            max(len(whole[0]) - length, 1), size=_WINDOWS * (mean > LARGE / 3)
        ):
            window = whole[0][first : first + length]
            if np.isfinite(window.counts).any():
                yield window


def run_filter(cases: Cases, assumptions: Assumptions, least_share: float = _FEWEST_ORIGINS) -> Run:
    """Small places are many and alike, so only a share of their origins is kept."""
    enkf = Filter(specify(cases, assumptions))
    periods, state = enkf.statistical.periods(cases, LEADS), enkf.start()
    weeks = PERIODS_PER_YEAR["weekly"] / PERIODS_PER_YEAR[cases.frequency]
    share = max(np.nanmean(cases.counts) / weeks / LARGE, least_share * weeks**0.5)
    is_kept = np.isfinite(cases.counts) & (panels.generator_for(cases).random(len(cases)) < share)
    is_kept[np.argmax(np.isfinite(cases.counts))] = True
    innovations, outlooks = [], []
    for t, row in enumerate(enkf.statistical.counts(cases)):
        state, step = enkf.step(state, periods, row)
        innovations.append(step.innovation)
        if is_kept[t]:
            outlooks.append(outlook_of(enkf, state, periods))
    outlook = Outlook(*map(np.concatenate, zip(*outlooks, strict=True)))
    return Run(cases, innovations, np.flatnonzero(is_kept), outlook)
