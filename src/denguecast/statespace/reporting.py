"""Reporting faults as a hidden Markov model (Rabiner 1989, Proceedings of the IEEE 77, 257).

Each period is in one of `STATES`. In the usual one its count follows the likelihood. In a faulty
one it scatters widely about some share of the expected cases, or is exactly zero, or repeats the
count before it.
"""

import datetime
import json
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.statespace.likelihood import log1p_mass

STATES = ("usual", "unreported", "partial", "backlog", "repeated", "one_off")
USUAL, UNREPORTED, PARTIAL, BACKLOG, REPEATED, ONE_OFF = range(len(STATES))
# By state: the count's median over the expected cases, and its sd on the log1p scale.
_SHARES = np.array([1.0, 0.002, 0.3, np.nan, 1.0, 8.0])
SCATTER = np.array([1.0, 1.8, 0.4, 0.2, 1.0, 1.3])
# A missing report is mostly a zero. Weeks of a few cases are far more often a true collapse.
_EXACTLY_ZERO = 0.85
# A gap in reporting seldom lasts longer. Past it, zeros are ever more likely to be the truth.
_LONGEST_GAP, _OUTLASTING = {"weekly": 4, "monthly": 3}, 0.07
_LONGEST_REPEAT, _STEEP_FALL = 3, 0.7
# Counts under this share of an earlier one may leave a backlog, which is at least this large.
_SHORTFALL, _LEAST_BACKLOG = 0.6, 1.5
# A period that falls short is so many times as likely to be blank, so a backlog may follow a blank.
_BLANK_WHEN_SHORT = 100.0
NOWCAST_SD = "nowcast_sd"
NUMBERS_FILE = Path(__file__).with_name("default_reporting.json")


class ReportingChain(NamedTuple):
    """`transition[a, b]` is the chance of state `b` after `a`.

    `shift_up` and `shift_down` are the chances that a usual period opens with a level shift, and
    `shift_again` that of either just after another.
    """

    transition: Array
    shift_up: float
    shift_down: float
    shift_again: float


class Overruled(NamedTuple):
    """Days in the periods whose counts the user knows to be right, and to be wrong."""

    trusted: tuple[datetime.date, ...] = ()
    distrusted: tuple[datetime.date, ...] = ()
    trusts_all: bool = False


class Emissions(NamedTuple):
    """A count's probability is `exact + weight * mass(share * expected)`, by period and state.

    `nowcast_sd` is each count's further relative noise in the usual state, if it is an estimate.
    """

    exact: Array
    weight: Array
    share: Array
    nowcast_sd: Array

    def at(self, periods: slice | NDArray[np.intp]) -> "Emissions":
        return Emissions(*(field[periods] for field in self))


@cache
def default_chain() -> ReportingChain:
    return chain_of(json.loads(NUMBERS_FILE.read_text(encoding="utf-8")))


def chain_of(numbers: Mapping[str, Any]) -> ReportingChain:
    """`numbers` has the shifts' chances, and for each state those of the faults that may follow."""
    rows = np.array([[numbers[a].get(b, 0.0) for b in STATES] for a in STATES])
    rows[:, USUAL] = 1 - rows[:, 1:].sum(axis=1)
    return ReportingChain(rows, *(numbers[name] for name in ReportingChain._fields[1:]))


def emissions_of(cases: Cases, overruled: Overruled, ahead: int = 0) -> Emissions:
    """For the periods of `cases` and `ahead` more. Each row comes from no later count."""
    counts, frequency = np.append(np.rint(cases.counts), np.full(ahead, np.nan)), cases.frequency
    exact, weight = np.zeros((len(counts), len(STATES))), np.ones((len(counts), len(STATES)))
    share, longest = _SHARES[None].repeat(len(counts), axis=0), _LONGEST_GAP[frequency]
    is_blank = np.isnan(counts)
    share[:, BACKLOG] = _backlog(np.where(is_blank, 0, counts), longest)
    lasts = np.where(_run_lengths(_earlier(counts, 1) == 0) < longest, 1, _OUTLASTING)
    exact[:, UNREPORTED] = lasts * _EXACTLY_ZERO * (counts == 0)
    weight[:, UNREPORTED] = lasts * (1 - _EXACTLY_ZERO)
    weight[_keeps_falling(counts), UNREPORTED : PARTIAL + 1] *= _OUTLASTING**2
    # A large backlog is seldom repaid all at once.
    weight[:, BACKLOG] = np.minimum(2 / share[:, BACKLOG], 1) ** 4
    exact[:, REPEATED], weight[:, REPEATED] = _is_repeat(counts), 0
    if any(overruled):
        trusted, distrusted = (periods_holding(cases, days) for days in overruled[:2])
        trusted = np.arange(len(cases)) if overruled.trusts_all else trusted
        exact[trusted], weight[trusted, 1:] = 0, 0
        exact[distrusted], weight[distrusted] = np.arange(len(STATES)) == ONE_OFF, 0
    exact[is_blank], weight[is_blank] = 1, 0
    exact[is_blank & (_run_lengths(is_blank) <= longest), PARTIAL] = _BLANK_WHEN_SHORT
    nowcast_sd = np.zeros(len(counts))
    if NOWCAST_SD in cases.columns:
        nowcast_sd[: len(cases)] = np.nan_to_num(cases.columns[NOWCAST_SD])
    return Emissions(exact, weight, share, nowcast_sd)


def _keeps_falling(counts: Array) -> NDArray[np.bool_]:
    """Whether the two periods before each both fell steeply. That is no holiday, but a collapse."""
    fell = np.append([False] * 3, (counts[1:] > 0) & (counts[1:] < _STEEP_FALL * counts[:-1]))
    return (fell[1:] & fell[:-1])[: len(counts)]


def periods_holding(cases: Cases, days: Sequence[datetime.date]) -> NDArray[np.intp]:
    if not days:
        return np.empty(0, np.intp)
    edges = np.append(cases.dates.to_numpy(), cases.next_dates(1).to_numpy()).astype("M8[D]")
    places = edges.searchsorted(np.array(days, "M8[D]"), side="right") - 1
    return places[(places >= 0) & (places < len(cases))]


def _run_lengths(holds: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For how many periods on end it has held, up to and with each."""
    periods = np.arange(1, len(holds) + 1)
    return periods - np.maximum.accumulate(np.where(holds, 0, periods))


def _earlier(values: Array, lag: int) -> Array:
    """NaN before the first."""
    return np.concatenate([[np.nan] * lag, values])[: len(values)]


def _is_repeat(counts: Array) -> NDArray[np.bool_]:
    """A series that has been constant from its start repeats no row."""
    same = _run_lengths((counts == _earlier(counts, 1)) & (counts > 0))
    return (same > 0) & (same <= _LONGEST_REPEAT) & (same < np.arange(len(counts)))


def _backlog(counts: Array, longest: int) -> Array:
    """How many periods' cases each count holds, if it repays the longest shortfall before it."""
    size, (highest, total) = np.zeros(len(counts)), np.zeros((2, len(counts)))
    earlier = [_earlier(counts, lag) for lag in range(1, longest + 2)]
    for length, (short, before) in enumerate(pairwise(earlier), 1):
        highest, total = np.maximum(highest, short), total + short
        is_short = highest < _SHORTFALL * before
        size[is_short] = 1 + length - total[is_short] / before[is_short]
    return np.maximum(size, _LEAST_BACKLOG)


def state_masses(emissions: Emissions, counts: Array, expected: Array, usual: Array) -> Array:
    """Each count's probability in every state, a row per period; `usual` is the likelihood's.

    A missing count may be given as any number.
    """
    centres = emissions.share[:, 1:] * expected[:, None]
    faulty = log1p_mass(counts[:, None], centres, SCATTER[1:])
    masses = np.concatenate([usual[:, None], faulty], axis=1)
    return emissions.exact + emissions.weight * masses
