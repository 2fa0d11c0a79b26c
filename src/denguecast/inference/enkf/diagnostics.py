"""Signs, in the filter's one-step misses, that the model does not suit the counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from denguecast.data.cases import Cases
from denguecast.inference.concerns import Concern
from denguecast.inference.enkf.steps import Innovation
from denguecast.inference.periods import PERIODS_PER_YEAR

_WIDE_MISS, _MOST_MISSES = 4.0, 0.25
_LONG_RUN, _MOST_ABOVE = 40, 0.9
_JUMP_MATTERS = 4


def about_recent_steps(cases: Cases, innovations: Sequence[Innovation]) -> list[Concern]:
    """The troubles that still bear on a forecast: those of the last year, and the latest jumps."""
    latest = cases.dates[max(len(innovations) - _JUMP_MATTERS, 0) : len(innovations)]
    return about_steps(latest, innovations[-PERIODS_PER_YEAR[cases.frequency] :])


def about_steps(dates: pd.DatetimeIndex, innovations: Sequence[Innovation]) -> list[Concern]:
    """From `innovations` that end with `dates`. Jumps before those dates are passed over."""
    concerns = []
    jumped = [step.jumped for step in innovations[-len(dates) :]]
    if any(jumped):
        jumps = dates[jumped].strftime("%Y-%m-%d")
        shown = ", ".join(["..."] * (len(jumps) > 4) + list(jumps[-4:]))
        concerns.append(Concern("jump", {"dates": shown}))
    if failures := sum(innovation.failed for innovation in innovations):
        concerns.append(Concern("solver", {"periods": failures}))
    misses = np.array([i.value / i.sd for i in innovations if not np.isnan(i.value)])
    wide = np.abs(misses) > _WIDE_MISS
    if wide.sum() > max(3, _MOST_MISSES * len(misses)):
        concerns.append(Concern("misfit", {"share": round(100 * wide.mean())}))
    # This is how a model fails when it runs out of people to infect.
    if len(misses) >= _LONG_RUN and (share := np.mean(misses > 0)) > _MOST_ABOVE:
        concerns.append(Concern("shortfall", {"share": round(100 * share)}))
    return concerns
