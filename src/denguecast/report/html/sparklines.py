"""Plots as SVG path data. Matplotlib would take longer over one than the forecast does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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


def plot(counts: Array, threshold: Array, quantiles: Array, doubted: ArrayLike = ()) -> Plot:
    """`quantiles` has the lower, median and upper forecast, and `threshold` runs on beside them.

    `doubted` are the places of the counts to mark.
    """
    x = np.linspace(0, WIDTH, len(threshold))
    past, ahead = x[: len(counts)], x[len(counts) :]
    # A threshold from few years can be vast, and would flatten all the rest.
    highest = np.nanmax([*counts, *quantiles[-1], 2])
    top = _round_up(max(highest, min(np.nanmax([*threshold, 0]), 2 * highest)))
    low, median, high = quantiles / top
    return Plot(
        _line(past, counts / top),
        _line(x, np.minimum(threshold / top, 2)),
        _line(np.r_[ahead, ahead[::-1]], np.r_[low, high[::-1]]),
        _line(ahead, median),
        round(past[-1]),
        top,
        "".join(_line(past[[at]], counts[[at]] / top) for at in np.asarray(doubted, int)),
    )


def _round_up(value: float) -> float:
    """To a number whose half is round too."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(next(s * power for s in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if s * power >= value))


def _line(x: Array, share: Array) -> str:
    """A gap breaks the line, and a count between two gaps is a dot."""
    is_known = np.isfinite(share)
    starts = (is_known & ~np.r_[False, is_known[:-1]])[is_known].tolist()
    points = np.rint([x, HEIGHT * (1 - share)])[:, is_known].astype(int).tolist()
    return "".join(
        [
            f"M{a} {b}L{a} {b}" if new else f" {a} {b}"
            for a, b, new in zip(*points, starts, strict=True)
        ]
    )
