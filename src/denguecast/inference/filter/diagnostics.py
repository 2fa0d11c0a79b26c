"""Signs, in the filter's one-step misses, that the model does not suit the counts."""

import numpy as np

from denguecast.inference.filter.innovations import Innovations, misses_of
from denguecast.results.concerns import Concern

_WIDE_MISS, _MOST_MISSES = 4.0, 0.25
_LONG_RUN, _MOST_ABOVE = 40, 0.9
# A very smooth series is missed on one side too, but by less than this many sds.
_NOTICEABLE = 0.1


def about_steps(innovations: Innovations) -> list[Concern]:
    concerns = []
    if failures := int(innovations["failed"].sum()):
        concerns.append(Concern("solver", {"periods": failures}))
    misses = (misses_of(innovations) / innovations["sd"])[np.isfinite(innovations["cases"])]
    wide = np.abs(misses) > _WIDE_MISS
    if wide.sum() > max(3, _MOST_MISSES * len(misses)):
        concerns.append(Concern("misfit", {"share": round(100 * wide.mean())}))
    # This is how a model fails when it runs out of people to infect.
    if len(misses) >= _LONG_RUN and (share := np.mean(misses > _NOTICEABLE)) > _MOST_ABOVE:
        concerns.append(Concern("shortfall", {"share": round(100 * share)}))
    return concerns
