"""The forward pass: a filter's start, and the one loop that drives its step through a series."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.inference.filter.bank import cubature
from denguecast.inference.filter.gaussian_sum import (
    Belief,
    FilterState,
    Groups,
    Observations,
    Terms,
    steps,
)
from denguecast.inference.filter.innovations import INNOVATIONS, Innovations, read_as_led, revised
from denguecast.inference.filter.members import MemberModel
from denguecast.inference.filter.readings import READINGS, TRUSTED
from denguecast.statespace.likelihood import LIKELIHOODS
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import BACKLOG, SCATTER, STATES, USUAL
from denguecast.statespace.statistical_model import StatisticalModel

# So many periods at once bound the memory of the states kept, and the wait after Ctrl-C.
_PERIODS_AT_ONCE = 256


class GaussianSumFilter(MemberModel, ABC):
    """A result records `name` and `members`."""

    name: ClassVar[str]
    members: int

    def __init__(self, statistical: StatisticalModel) -> None:
        super().__init__(statistical)
        self.nodes, self.weights = cubature(len(statistical.scales))

    @abstractmethod
    def prior(self, scales: Array) -> Belief:
        """Just before the first period."""

    @abstractmethod
    def terms(self, periods: Periods) -> Terms: ...

    def stepper(self, terms: Terms, periods: int) -> Callable[..., list[FilterState]]:
        """`steps` for so many periods, which a kind of filter may compile."""
        return steps

    def start(self) -> FilterState:
        reporting = np.zeros((READINGS, len(STATES)))
        reporting[TRUSTED, USUAL] = 1
        prior = self.prior(self.scales.values(self.nodes))
        return FilterState(0, reporting, (prior,) * READINGS, self.nodes)

    def observations(self, periods: Periods, counts: Array) -> Observations:
        statistical, at = self.statistical, self.coordinates
        return Observations(
            np.ascontiguousarray(counts, float),
            periods.emissions,
            statistical.reporting_chain,
            LIKELIHOODS.index(statistical.likelihood),
            at.carried,
            at.shift_direction,
        )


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
    stops: Sequence[int] | NDArray[np.intp] = (),
    each: Callable[[FilterState], object] = lambda _: None,
) -> Pass:
    """Take in the rows of `counts` that `state`, by default the prior, has not seen.

    `each` is called with the state after each of the periods in `stops`.
    """
    state = bank.start() if state is None else state
    new, seconds = counts[state.periods :, 0], 0.0
    innovations = np.zeros(len(new), INNOVATIONS)
    if len(new):
        groups = Groups(bank.nodes, bank.weights, bank.scales.table)
        terms, observations = bank.terms(periods), bank.observations(periods, counts)
        step = bank.stepper(terms, len(new))
        keep = np.zeros(len(counts), bool)
        keep[np.asarray(stops, np.intp)] = True
        for first in range(0, len(new), _PERIODS_AT_ONCE):
            started, records = time.perf_counter(), innovations[first : first + _PERIODS_AT_ONCE]
            *kept, state = step(terms, observations, groups, state, records, keep)
            seconds += time.perf_counter() - started
            for stop in kept:
                each(stop)
        innovations["cases"] = new
        read_as_led(innovations)
    return Pass(state, innovations, seconds)


def likeliest_history(passed: Pass, periods: Periods, counts: Array) -> History:
    history, nowcast_sd = revised(passed.innovations), periods.emissions.nowcast_sd[: len(counts)]
    return History(
        np.column_stack([history["taken"], counts[:, 1:]]),
        np.where(history["taken"] < counts[:, 0], SCATTER[BACKLOG], nowcast_sd),
        history["shift"] * history["jumped"],
    )
