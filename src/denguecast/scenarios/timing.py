"""When a campaign runs, checked against the periods ahead."""

from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from denguecast._util.dates import Day, parse_day
from denguecast._util.errors import InputError
from denguecast.data.cases import PERIODS_PER_YEAR, Cases

_MOST_YEARS = 5


class Timing(NamedTuple):
    """`first` and `last` are the campaign's days; `span` is the same in periods after the data."""

    horizon: int
    first: pd.Timestamp
    last: pd.Timestamp
    span: tuple[float, float]
    is_cut_short: bool


def timing_of(cases: Cases, start: Day | None, days: int | None, horizon: int | None) -> Timing:
    year = PERIODS_PER_YEAR[cases.frequency]
    horizon = year if horizon is None else horizon
    if not isinstance(horizon, Integral) or not 1 <= horizon <= _MOST_YEARS * year:
        raise InputError(f"The horizon is {horizon!r}. Give 1 to {_MOST_YEARS * year} periods.")
    if days is not None and (not isinstance(days, Integral) or days < 1):
        raise InputError(f"The campaign lasts {days!r} days. Give a whole number from 1.")
    edges = [edge.toordinal() for edge in cases.next_dates(horizon + 1)]
    first = edges[0] if start is None else parse_day(start).toordinal()
    if not edges[0] <= first < edges[-1]:
        remedy = "fit only the data before it" if first < edges[0] else "give a longer --horizon"
        raise InputError(
            f"The start, {start}, is outside the periods ahead, {_day(edges[0]):%Y-%m-%d} to "
            f"{_day(edges[-1] - 1):%Y-%m-%d}. Choose one of those days, or {remedy}."
        )
    wanted = edges[-1] if days is None else first + days
    after = min(wanted, edges[-1])
    begin, end = np.interp([first, after], edges, np.arange(horizon + 1))
    return Timing(horizon, _day(first), _day(after - 1), (begin, end), after < wanted)


def _day(ordinal: int) -> pd.Timestamp:
    return pd.Timestamp.fromordinal(ordinal)
