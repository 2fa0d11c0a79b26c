"""Proper scores and calibration of quantile forecasts.

Every function takes `quantiles` with the levels on the last axis, and the counts that came true.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.forecasting.export.hubverse import LEVELS

PIT_EDGES = np.linspace(0, 1, 11).round(1)


class Parts(NamedTuple):
    """They add up to the weighted interval score."""

    dispersion: Array
    overprediction: Array
    underprediction: Array


def wis(quantiles: Array, truth: Array, levels: Array = LEVELS) -> Array:
    """The weighted interval score: twice the mean pinball loss."""
    miss = truth[..., None] - quantiles
    return 2 * np.mean(miss * (levels - (miss < 0)), axis=-1)


def wis_parts(quantiles: Array, truth: Array, levels: Array = LEVELS) -> Parts:
    """`levels` are symmetric around the median, which counts as half an interval."""
    half = len(levels) // 2 + 1
    lower, upper = quantiles[..., :half], quantiles[..., ::-1][..., :half]
    weights = np.where(levels[:half] == 0.5, 1, 2) / len(levels)
    return Parts(
        ((upper - lower) * levels[:half]) @ weights,
        np.maximum(lower - truth[..., None], 0) @ weights,
        np.maximum(truth[..., None] - upper, 0) @ weights,
    )


def at_level(quantiles: Array, level: float) -> Array:
    return quantiles[..., np.flatnonzero(np.isclose(LEVELS, level))[0]]


def covered(quantiles: Array, truth: Array, share: float) -> NDArray[np.bool_]:
    """Whether the central interval of this `share` holds the truth. Its ends are inside."""
    lower, upper = (at_level(quantiles, 0.5 + side * share / 2) for side in (-1, 1))
    return (lower <= truth) & (truth <= upper)


def pit_shares(quantiles: Array, truth: Array) -> Array:
    """How much of each probability integral transform falls in each tenth, on the last axis.

    A count stands for all that rounds to it, so its transform is a range and is spread evenly over
    it. Without that a calibrated forecast of a village's zeros would look far off.
    """
    low, high = (_distribution(quantiles, truth + side)[..., None] for side in (-0.5, 0.5))
    below = np.clip((PIT_EDGES[1:-1] - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.diff(below, prepend=0, append=1)


def _distribution(quantiles: Array, value: Array) -> Array:
    """The probability below `value`, linear between the quantiles."""
    passed = (quantiles < value[..., None]).sum(axis=-1)
    upper = np.clip(passed, 1, len(LEVELS) - 1)
    left, right = (
        np.take_along_axis(quantiles, i[..., None], -1)[..., 0] for i in (upper - 1, upper)
    )
    along = (value - left) / np.maximum(right - left, 1e-12)
    inside = LEVELS[upper - 1] + along * (LEVELS[upper] - LEVELS[upper - 1])
    return np.select([passed == 0, passed == len(LEVELS)], [0.0, 1.0], inside)
