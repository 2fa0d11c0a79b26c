"""Counts for the periods that were not reported, by a Brownian bridge on the log scale."""

import numpy as np

from denguecast._util.arrays import Array

# The sd of a period's step where the series is too short to show its own.
_USUAL_STEP = 0.3


def whole_paths(counts: Array, paths: Array, rng: np.random.Generator) -> Array:
    """The `counts` and then the forecast's `paths`, a column per path, with each gap bridged.

    Periods before the first count stay NaN.
    """
    whole = np.vstack([np.repeat(counts[:, None], paths.shape[1], axis=1), paths])
    known, step = np.flatnonzero(np.isfinite(whole[:, 0])), _step_sd(counts)
    for gap in np.flatnonzero(np.diff(known) > 1):
        before, after = known[gap : gap + 2]
        along = np.linspace(0, 1, after - before + 1)[1:, None]
        walk = np.log1p(whole[before]) + rng.normal(0, step, (len(along), whole.shape[1])).cumsum(0)
        bridge = walk + along * (np.log1p(whole[after]) - walk[-1])
        whole[before + 1 : after] = np.rint(np.expm1(np.maximum(bridge[:-1], 0)))
    return whole


def _step_sd(counts: Array) -> float:
    """From the mean absolute change, which a few wild counts move less than they move an sd."""
    steps = np.abs(np.diff(np.log1p(counts)))
    return float(
        (np.sqrt(np.pi / 2) * np.nansum(steps) + _USUAL_STEP) / (np.isfinite(steps).sum() + 1)
    )
