"""The forward pass: the one loop that drives the filter's step through a series."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.steps import INNOVATIONS, Filter, FilterState, Innovations, Step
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
    each: Callable[[FilterState, Step], object] | None = None,
    learn: bool = True,
    toward: Array | None = None,
) -> Pass:
    """Take in the rows of `counts` that `state`, by default the prior, has not seen.

    `each` is called after every step. `learn` is as in `Filter.step`, and so is each row of
    `toward` but the first, before which there is nothing to smooth.
    """
    state, innovations, seconds = enkf.start() if state is None else state, [], 0.0
    for t in range(state.periods, len(counts)):
        started, target = time.perf_counter(), toward[t] if toward is not None and t else None
        state, step = enkf.step(state, periods, counts[t], learn, target)
        seconds += time.perf_counter() - started
        innovations.append(step.innovation)
        if each:
            each(state, step)
    return Pass(state, np.array(innovations, INNOVATIONS), seconds)
