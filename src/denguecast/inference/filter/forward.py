"""The forward pass: the one loop that drives the filter's step through a series."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.innovations import INNOVATIONS, Innovation, Innovations
from denguecast.inference.filter.steps import Filter, FilterState
from denguecast.statespace.periods import Periods


class Pass(NamedTuple):
    """The `state` reached, the `innovations` on the way, and the `seconds` that the steps took."""

    state: FilterState
    innovations: Innovations
    seconds: float


def forward(
    enkf: Filter,
    periods: Periods,
    counts: Array,
    state: FilterState | None = None,
    *,
    each: Callable[[FilterState, Innovation], object] | None = None,
) -> Pass:
    """Take in the rows of `counts` that `state`, by default the prior, has not seen.

    `each` is called after every step.
    """
    state, innovations, seconds = enkf.start() if state is None else state, [], 0.0
    for t in range(state.periods, len(counts)):
        started = time.perf_counter()
        state, innovation = enkf.step(state, periods, counts[t])
        seconds += time.perf_counter() - started
        innovations.append(innovation)
        if each:
            each(state, innovation)
    return Pass(state, np.array(innovations, INNOVATIONS), seconds)
