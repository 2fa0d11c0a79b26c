"""Simulated weekly outbreaks from a steady level, for the post-processing to learn from.

The panels' weeks hold few of them. Without these the networks take a quiet past for a sign that
growth will stop, and their upper bounds are far too low while an outbreak doubles.
"""

import numpy as np
import pandas as pd

from denguecast.data.cases import Cases
from training.panels import ELSEWHERE, SIMULATED, Place

_FIRST_DAY = pd.Timestamp("1980-01-06")
_CALM_WEEKS, _WEEKS_AFTER = (20, 104), 12
# Of log counts: the level before, the growth in a week, and the most in all.
_LEVELS, _GROWTHS, _MOST_RISE = (1, 5.5), (0.15, 0.9), 6
# Growth lasts two weeks, and then slows with this chance in each.
_SLOWING = 0.2
# As a share of the growth.
_STEEPEST_FALL = 0.7
# The sds of the level's weekly drift and of the counts' noise.
_MOST_SDS = (0.08, 0.2)


def simulated_outbreak(seed: int) -> Place:
    """A steady level, exponential growth, and then a turn into a plateau or a fall."""
    rng = np.random.default_rng(seed)
    calm, growth = rng.integers(*_CALM_WEEKS), np.exp(rng.uniform(*np.log(_GROWTHS)))
    rising = min(2 + rng.geometric(_SLOWING), int(_MOST_RISE / growth))
    slowing = 1 - np.arange(1, _WEEKS_AFTER) / rng.uniform(1, rising)
    turn = np.maximum(slowing, -rng.uniform(0, _STEEPEST_FALL))
    steps = growth * np.concatenate([np.zeros(calm), np.ones(rising), turn])
    drift, noise = rng.normal(0, rng.uniform(0, _MOST_SDS), (len(steps), 2)).T
    counts = rng.poisson(np.exp(rng.uniform(*_LEVELS) + np.cumsum(steps + drift) + noise))
    first = _FIRST_DAY + pd.Timedelta(weeks=int(rng.integers(260)))
    dates = pd.date_range(first, periods=len(counts), freq="7D")
    people = max(counts.sum() * 10 ** rng.uniform(1.3, 3), 1e5)
    cases = Cases(dates, counts.astype(float), "weekly", f"Outbreak {seed}", people)
    return Place(cases, SIMULATED, SIMULATED, ELSEWHERE)
