"""Reporting faults as a hidden Markov model (Rabiner 1989, Proceedings of the IEEE 77, 257).

Each period is in one of `STATES`. In the usual one its count follows the likelihood. In a faulty
one it scatters widely about some share of the expected cases, or is exactly zero, or repeats the
count before it.
"""

import datetime
import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.lockstep import over_regions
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
    counts = np.concatenate([np.rint(cases.counts), [np.nan] * ahead])
    exact, weight, share = _by_state(counts, _LONGEST_GAP[cases.frequency])
    if any(overruled):
        trusted, distrusted = (periods_holding(cases, days) for days in overruled[:2])
        trusted = np.arange(len(cases)) if overruled.trusts_all else trusted
        trusted, distrusted = (at[np.isfinite(counts[at])] for at in (trusted, distrusted))
        exact[trusted], weight[trusted, 1:] = 0, 0
        exact[distrusted], weight[distrusted] = np.arange(len(STATES)) == ONE_OFF, 0
    nowcast_sd = np.zeros(len(counts))
    if NOWCAST_SD in cases.columns:
        nowcast_sd[: len(cases)] = np.nan_to_num(cases.columns[NOWCAST_SD])
    return Emissions(exact, weight, share, nowcast_sd)


@over_regions
def _by_state(counts: Array, longest: int) -> tuple[Array, Array, Array]:
    """The first three fields of `Emissions`, if no gap in reporting lasts over `longest`."""
    shape, is_blank = (*counts.shape, len(STATES)), np.isnan(counts)
    exact, weight = np.zeros(shape), np.ones(shape)
    share = np.tile(_SHARES, counts.size).reshape(shape)
    share[..., BACKLOG] = backlog = _backlog(np.where(is_blank, 0, counts), longest)
    lasts = np.where(_has_held(_earlier(counts == 0), longest), _OUTLASTING, 1)
    exact[..., UNREPORTED] = lasts * _EXACTLY_ZERO * (counts == 0)
    weight[..., UNREPORTED] = lasts * (1 - _EXACTLY_ZERO)
    # Two steep falls in a row are no holiday, but a collapse.
    fell = (counts > 0) & (counts < _STEEP_FALL * _earlier(counts))
    weight[_has_held(_earlier(fell), 2), UNREPORTED : PARTIAL + 1] *= _OUTLASTING**2
    # A large backlog is seldom repaid all at once.
    weight[..., BACKLOG] = np.square(np.square(np.minimum(2 / backlog, 1)))
    exact[..., REPEATED], weight[..., REPEATED] = _is_repeat(counts), 0
    exact[is_blank], weight[is_blank] = 1, 0
    exact[is_blank & ~_has_held(is_blank, longest + 1), PARTIAL] = _BLANK_WHEN_SHORT
    return exact, weight, share


def periods_holding(cases: Cases, days: Sequence[datetime.date]) -> NDArray[np.intp]:
    if not days:
        return np.empty(0, np.intp)
    edges = np.append(cases.dates.to_numpy(), cases.next_dates(1).to_numpy()).astype("M8[D]")
    places = edges.searchsorted(np.array(days, "M8[D]"), side="right") - 1
    return places[(places >= 0) & (places < len(cases))]


def _has_held(holds: NDArray[np.bool_], periods: int) -> NDArray[np.bool_]:
    """Whether it has held for so many periods on end, up to and with each."""
    return holds & _earlier(_has_held(holds, periods - 1)) if periods > 1 else holds


def _earlier(values: NDArray[Any]) -> NDArray[Any]:
    """Those of the period before. Before the first they are 0, or false."""
    before = np.zeros_like(values)
    before[..., 1:] = values[..., :-1]
    return before


def _is_repeat(counts: Array) -> NDArray[np.bool_]:
    """A series that has been constant from its start repeats no row."""
    is_same = (counts == _earlier(counts)) & (counts > 0)
    has_varied = np.logical_or.accumulate(counts != counts[..., :1], axis=-1)
    return is_same & has_varied & ~_has_held(is_same, _LONGEST_REPEAT + 1)


def _backlog(counts: Array, longest: int) -> Array:
    """How many periods' cases each count holds, if it repays the longest shortfall before it."""
    size, highest, total = np.zeros((3, *counts.shape))
    before = _earlier(counts)
    for length in range(1, longest + 1):
        highest, total, before = np.maximum(highest, before), total + before, _earlier(before)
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
