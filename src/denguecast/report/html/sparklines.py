"""Plots as SVG path data. Matplotlib would take longer over one than the forecast does."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.lockstep import over_regions

# The templates' viewBox. It is stretched to fit, and the text is laid over it in HTML.
WIDTH, HEIGHT = 1000, 100
# Formatting a plot's numbers takes longer than all else in it. A line may pass the upper edge.
_HEIGHTS = np.array([str(height) for height in range(-HEIGHT, HEIGHT + 1)], object)
_GAP = "|"

type Texts = NDArray[np.object_]


class Plot(NamedTuple):
    """`top` is the count at the upper edge, and `origin` the place of the last period."""

    cases: str
    threshold: str
    band: str
    median: str
    origin: int
    top: float
    doubted: str = ""


def plot(counts: Array, threshold: Array, quantiles: Array, doubted: Sequence[int] = ()) -> Plot:
    """`quantiles` has the lower, median and upper forecast, and `threshold` runs on beside them.

    `doubted` are the places of the counts to mark.
    """
    top, lines = _points(counts, threshold, quantiles)
    cases, limit, low, median, high = (line.tolist() for line in lines)
    dots = "".join(_line([cases[at]]) for at in doubted)
    origin = int(_places(len(threshold))[len(counts) - 1])
    band = _line(low + high[::-1])
    return Plot(_line(cases), _line(limit), band, _line(median), origin, float(top), dots)


@over_regions
def _points(counts: Array, threshold: Array, quantiles: Array) -> tuple[Array, tuple[Texts, ...]]:
    """The count at the upper edge, and each line's points."""
    # A threshold from few years can be vast, and would flatten all the rest.
    highest = np.fmax.reduce(np.hstack([counts, quantiles[:, -1]]), axis=1, initial=2)
    highest = np.fmax.reduce(threshold, axis=1, initial=0).clip(highest, 2 * highest)
    top = np.array([_round_up(value) for value in highest.tolist()])
    past, ahead = np.split(places := _places(threshold.shape[1]), [counts.shape[1]])

    def points(xs: Texts, values: Array) -> Texts:
        ys = np.rint(HEIGHT * (1 - np.minimum(values / top[:, None], 2)))
        texts = xs + _HEIGHTS[np.fmax(ys + HEIGHT, 0).astype(int)]
        return np.where(np.isnan(ys), _GAP, texts)

    forecast = (points(ahead, row) for row in quantiles.swapaxes(0, 1))
    return top, (points(past, counts), points(places, threshold), *forecast)


@lru_cache(maxsize=16)
def _places(count: int) -> Texts:
    return np.array([f"{round(place * (WIDTH / (count - 1)))} " for place in range(count)], object)


def _round_up(value: float) -> float:
    """To a number whose half is round too."""
    power = 10.0 ** math.floor(math.log10(value))
    return float(next(s * power for s in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if s * power >= value))


def _line(points: Sequence[str]) -> str:
    """A gap breaks the line, and a count between two gaps is a dot."""
    runs = filter(None, map(str.strip, " ".join(points).split(_GAP)))
    return "".join(f"M{' '.join(run.split(' ', 2)[:2])}L{run}" for run in runs)
