"""Plots as SVG path data. Matplotlib would take longer over one than the forecast does."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array

# The templates' viewBox. It is stretched to fit, and the text is laid over it in HTML.
WIDTH, HEIGHT = 1000, 100
# Formatting a plot's numbers takes longer than all else in it. A line may pass the upper edge.
_AS_TEXT = {float(height): str(height) for height in range(-HEIGHT, HEIGHT + 1)}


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
    x = _places(len(threshold))
    past, ahead = x[: len(counts)], x[len(counts) :]
    # A threshold from few years can be vast, and would flatten all the rest.
    highest = max(np.fmax.reduce(counts, initial=2), quantiles[-1].max())
    top = _round_up(max(highest, min(np.fmax.reduce(threshold, initial=0), 2 * highest)))
    cases, limit, (low, median, high) = (
        np.rint(HEIGHT * (1 - values / top)).tolist()
        for values in (counts, np.minimum(threshold, 2 * top), quantiles)
    )
    return Plot(
        _line(past, cases),
        _line(x, limit),
        _line(ahead + ahead[::-1], low + high[::-1]),
        _line(ahead, median),
        int(past[-1]),
        top,
        "".join(_line([past[at]], [cases[at]]) for at in doubted),
    )


@lru_cache(maxsize=16)
def _places(count: int) -> list[str]:
    return [f"{round(place * (WIDTH / (count - 1)))} " for place in range(count)]


def _round_up(value: float) -> float:
    """To a number whose half is round too."""
    power = 10.0 ** math.floor(math.log10(value))
    return float(next(s * power for s in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if s * power >= value))


def _line(xs: Sequence[str], ys: Sequence[float]) -> str:
    """A gap breaks the line, and a count between two gaps is a dot."""
    points = [x + y if y else "" for x, y in zip(xs, map(_AS_TEXT.get, ys), strict=True)]
    runs = (list(run) for is_known, run in groupby(points, bool) if is_known)
    return "".join(f"M{run[0]}L{' '.join(run)}" for run in runs)
