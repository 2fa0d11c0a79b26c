"""Plots as SVG path data. Matplotlib would take longer over one than the forecast does."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array

# The templates' viewBox. It is stretched to fit, and the text is laid over it in HTML.
WIDTH, HEIGHT = 1000, 100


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
    x = np.rint(np.arange(len(threshold)) * (WIDTH / (len(threshold) - 1))).astype(int).tolist()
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
        past[-1],
        top,
        "".join(_line([past[at]], [cases[at]]) for at in doubted),
    )


def _round_up(value: float) -> float:
    """To a number whose half is round too."""
    power = 10.0 ** math.floor(math.log10(value))
    return float(next(s * power for s in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if s * power >= value))


def _line(xs: Sequence[int], ys: Sequence[float]) -> str:
    """A gap breaks the line, and a count between two gaps is a dot."""
    steps, is_broken = [], True
    for x, y in zip(xs, ys, strict=True):
        if math.isnan(y):
            is_broken = True
            continue
        point = f"{x} {int(y)}"
        steps.append(f"M{point}L{point}" if is_broken else f" {point}")
        is_broken = False
    return "".join(steps)
