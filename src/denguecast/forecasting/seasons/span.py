"""Which periods a season covers."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from denguecast._util.dates import Day, parse_day
from denguecast._util.errors import InputError
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.weeks import YEAR_DAYS
from denguecast.forecasting.forecast import LONGEST_HORIZON
from denguecast.forecasting.long_range.history import WEEKS, history_at, smoothed

# A season with less than this share of a year to go is over for planners, who want the next.
_NEARLY_OVER = 1 / 4
_PERIODS = {"weekly": pd.DateOffset(weeks=1), "monthly": pd.DateOffset(months=1)}
_PERIODS_A_YEAR = {"weekly": YEAR_DAYS / 7, "monthly": 12}


class Span(NamedTuple):
    """The periods `first` up to `stop`, counted from the first row of the data.

    `is_cut` says that the season began before the first count, from which it is then taken.
    """

    first: int
    stop: int
    is_cut: bool = False

    def earlier(self, frequency: str) -> list["Span"]:
        """The same time of earlier years, as far back as the data go, the latest first."""
        year = _PERIODS_A_YEAR[frequency]
        # A season of 53 weeks is still one year.
        step = year * max(math.ceil((self.stop - self.first) / year - 0.05), 1)
        shifts = (round(k * step) for k in range(1, int(self.first / step) + 2))
        return [Span(self.first - s, self.stop - s) for s in shifts if s <= self.first]


def span_of(cases: Cases, start: Day | None, end: Day | None) -> Span:
    """The periods that begin from `start` to `end`, both included."""
    if np.isnan(cases.counts).all():
        raise InputError(f"{cases.region} has no count. Give a series with at least one.")
    if not (days := first_and_last_day(start, end)):
        return _current_or_next(cases)
    first_day, last_day = days
    longest = LONGEST_HORIZON[cases.frequency]
    dates = cases.dates.append(cases.next_dates(longest + 1))
    first, stop = dates.searchsorted(first_day), dates.searchsorted(last_day, side="right")
    if stop == len(dates):
        raise InputError(
            f"The season ends over two years after the data of {cases.region}. "
            f"End it by {dates[-2].date()}, or give newer data."
        )
    counted = _first_count(cases)
    if stop <= counted:
        raise InputError(
            f"The season ends before the first count of {cases.region}, on "
            f"{dates[counted].date()}. Choose a later one."
        )
    if first == stop:
        raise InputError(
            f"No {cases.frequency} period begins from {first_day.date()} to {last_day.date()}. "
            "Give a longer season."
        )
    is_cut = first_day <= dates[counted] - _PERIODS[cases.frequency]
    return Span(max(int(first), counted), int(stop), is_cut)


def first_and_last_day(start: Day | None, end: Day | None) -> list[pd.Timestamp]:
    """Empty if neither is given. With one of them alone the season lasts a year."""
    days = [pd.Timestamp(parse_day(day)) for day in (start, end) if day is not None]
    if len(days) == 1:
        length = pd.Timedelta(days=364)
        return [days[0], days[0] + length] if end is None else [days[0] - length, days[0]]
    if days != sorted(days):
        raise InputError(f"The season ends on {end}, before it starts on {start}. Swap the dates.")
    return days


def _current_or_next(cases: Cases) -> Span:
    """A year from the week in which the place's counts are usually lowest."""
    per_year, last = (
        PERIODS_PER_YEAR[cases.frequency],
        np.flatnonzero(np.isfinite(cases.counts))[-1],
    )
    [usual] = history_at(cases, np.array([last])).season
    for _ in range(3):  # or a flat trough's lowest week would move with every new count
        usual = smoothed(usual)
    low_point = int(last) - round(usual.argmin() * per_year / WEEKS)
    years = (len(cases) - 1 + round(_NEARLY_OVER * per_year) - low_point) // per_year
    first = low_point + years * per_year
    return Span(max(first, _first_count(cases)), first + per_year, first < _first_count(cases))


def _first_count(cases: Cases) -> int:
    return int(np.isfinite(cases.counts).argmax())
