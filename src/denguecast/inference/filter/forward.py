"""The forward pass: the one loop that drives the filter's step through a series."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.gaussian_sum import FilterState, GaussianSumFilter
from denguecast.inference.filter.innovations import INNOVATIONS, Innovation, Innovations, revised
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import BACKLOG, SCATTER


class Pass(NamedTuple):
    """The `state` reached, the `innovations` on the way, and the `seconds` that the steps took."""

    state: FilterState
    innovations: Innovations
    seconds: float


class History(NamedTuple):
    """The `counts` as a filter took them, and the log factors of its level `shifts`.

    `further_noise` is what a first count has beyond the usual noise, if it is an estimate.
    """

    counts: Array
    further_noise: Array
    shifts: Array


def forward(
    bank: GaussianSumFilter,
    periods: Periods,
    counts: Array,
    state: FilterState | None = None,
    *,
    each: Callable[[FilterState, Innovation], object] | None = None,
) -> Pass:
    """Take in the rows of `counts` that `state`, by default the prior, has not seen.

    `each` is called after every step.
    """
    state, innovations, seconds = bank.start() if state is None else state, [], 0.0
    for t in range(state.periods, len(counts)):
        started = time.perf_counter()
        state, innovation = bank.step(state, periods, counts[t])
        seconds += time.perf_counter() - started
        innovations.append(innovation)
        if each:
            each(state, innovation)
    return Pass(state, np.array(innovations, INNOVATIONS), seconds)


def likeliest_history(passed: Pass, periods: Periods, counts: Array) -> History:
    history, nowcast_sd = revised(passed.innovations), periods.emissions.nowcast_sd[: len(counts)]
    return History(
        np.column_stack([history["taken"], counts[:, 1:]]),
        np.where(history["taken"] < counts[:, 0], SCATTER[BACKLOG], nowcast_sd),
        history["shift"] * history["jumped"],
    )
