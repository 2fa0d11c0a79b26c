"""Week calendars on whole arrays. Epidemiological (MMWR) weeks start on Sunday, ISO on Monday."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast.data.arrays import Days, Ints

FIRST_WEEKDAY = {"epi": 6, "iso": 0}
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
NO_DATE = np.datetime64("NaT", "D")
YEAR_DAYS = 365.2425


def days(number: Ints | int) -> np.ndarray:
    return np.asarray(number).astype("m8[D]")


def day_numbers(dates: ArrayLike) -> Array:
    """Days since 1970."""
    stamps = np.asarray(getattr(dates, "values", dates))
    return _day_numbers(stamps.tobytes(), stamps.dtype)


@lru_cache(maxsize=16)
def _day_numbers(stamps: bytes, dtype: np.dtype[Any]) -> Array:
    """NumPy is slow to change the unit, and the regions of a country mostly share one calendar."""
    numbers = np.frombuffer(stamps, dtype).astype("M8[D]").astype(float)
    numbers.flags.writeable = False
    return numbers


def weekday(dates: Days) -> Ints:
    return (dates.astype(np.int64) + 3) % 7


def year_of(dates: Days) -> Ints:
    return dates.astype("M8[Y]").astype(np.int64) + 1970


def month_start(year: Ints, month: Ints | int) -> Days:
    return ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]")


def start_of_week(dates: Days, first_weekday: int) -> Days:
    return dates - days((weekday(dates) - first_weekday) % 7)


def every_week(first: np.datetime64, last: np.datetime64) -> Days:
    return first + days(np.arange(0, (last - first).astype(int) + 1, 7))


def week_start(year: Ints, week: Ints, calendar: str) -> Days:
    """The first day of each numbered week, or NaT where the year has no such week."""
    # In both calendars week 1 holds 4 January, and a week belongs to the year of its fourth day.
    first = start_of_week(month_start(year, 1) + days(3), FIRST_WEEKDAY[calendar])
    start = first + days(7 * (week.astype(np.int64) - 1))
    return np.where(year_of(start + days(3)) == year, start, NO_DATE)
