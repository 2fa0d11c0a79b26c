"""The times at which a solution is wanted."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from denguecast._util.errors import InputError

MAX_TIMES = 1_000_000


def interval_edges(times: ArrayLike) -> NDArray[np.float64]:
    """Time 0, then `times`, which are checked."""
    try:
        ends = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError("Times must be numbers, such as [7, 14, 21].") from None
    if ends.ndim != 1 or not 0 < len(ends) <= MAX_TIMES:
        raise InputError(f"Give a flat list of 1 to {MAX_TIMES:,} times.")
    if not np.all(np.isfinite(ends) & (ends >= 0)):
        raise InputError("The start is time 0, so every time must be finite and not negative.")
    if np.any(np.diff(ends) <= 0):
        raise InputError("Times must increase. Sort them and remove repeats.")
    return np.concatenate([[0.0], ends])
