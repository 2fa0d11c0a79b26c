"""Signs, in the filter's one-step misses, that the model does not suit the counts."""

import numpy as np
import pandas as pd

from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.inference.filter.steps import Innovations
from denguecast.results.concerns import Concern

_WIDE_MISS, _MOST_MISSES = 4.0, 0.25
_LONG_RUN, _MOST_ABOVE = 40, 0.9
_JUMP_MATTERS = 4


def about_recent_steps(cases: Cases, innovations: Innovations) -> list[Concern]:
    """The troubles that still bear on a forecast: those of the last year, and the latest jumps."""
    latest = cases.dates[max(len(innovations) - _JUMP_MATTERS, 0) : len(innovations)]
    return about_steps(latest, innovations[-PERIODS_PER_YEAR[cases.frequency] :])


def about_steps(dates: pd.DatetimeIndex, innovations: Innovations) -> list[Concern]:
    """From `innovations` that end with `dates`. Jumps before those dates are passed over."""
    concerns = []
    jumped = innovations["jumped"][-len(dates) :]
    if jumped.any():
        jumps = dates[jumped].strftime("%Y-%m-%d")
        shown = ", ".join(["..."] * (len(jumps) > 4) + list(jumps[-4:]))
        concerns.append(Concern("jump", {"dates": shown}))
    if failures := int(innovations["failed"].sum()):
        concerns.append(Concern("solver", {"periods": failures}))
    misses = (innovations["value"] / innovations["sd"])[~np.isnan(innovations["value"])]
    wide = np.abs(misses) > _WIDE_MISS
    if wide.sum() > max(3, _MOST_MISSES * len(misses)):
        concerns.append(Concern("misfit", {"share": round(100 * wide.mean())}))
    # This is how a model fails when it runs out of people to infect.
    if len(misses) >= _LONG_RUN and (share := np.mean(misses > 0)) > _MOST_ABOVE:
        concerns.append(Concern("shortfall", {"share": round(100 * share)}))
    return concerns
