"""The order of day and month, checked against the rest of the table.

A spreadsheet that is set to the other order swaps them wherever the day is under 13. A column of
weeks or months shows that best; failing one, the other dates do.
"""

from typing import Literal

import numpy as np

from denguecast.data import weeks
from denguecast.data.arrays import Days, Ints, Mask, commonest
from denguecast.data.detect.dates import read_times
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes, several
from denguecast.data.weeks import days

_SAMPLE = 20_000


def order_by_numbers(dates: Column, others: dict[str, Column]) -> Literal["dmy", "mdy"] | None:
    """The one order in which the dates agree with the column of weeks or months in `others`."""
    for unit in filter(others.__contains__, ("week", "month")):
        rows = slice(None, None, len(dates) // 1000 + 1)
        numbers, sample = _numbers(others[unit].take(rows), unit), dates.take(rows)
        readings = [read_times(sample, None, order, Notes()).date for order in ("dmy", "mdy")]
        day, month = (not (np.isnat(d) | _is_far(d, numbers, unit)).any() for d in readings)
        return None if day == month else "dmy" if day else "mdy"
    return None


def unswapped(dates: Days, others: dict[str, Column], notes: Notes) -> Days:
    for unit in filter(others.__contains__, ("week", "month")):
        if (numbers := _numbers(others[unit], unit)).any():
            return _by_numbers(dates, numbers, unit, others[unit].name, notes)
    return _by_other_dates(dates, notes)


def _numbers(column: Column, unit: str) -> Ints:
    return getattr(read_times(column, unit, "dmy", Notes()), unit)


def _by_numbers(dates: Days, number: Ints, unit: str, header: str, notes: Notes) -> Days:
    """The dates, swapped back where only that agrees with the row's week or month `number`."""
    sample = slice(None, None, len(dates) // _SAMPLE + 1)
    if not _is_far(dates[sample], number[sample], unit).any():
        return dates
    far, other = _is_far(dates, number, unit), _swapped(dates)
    suspects = far & ~np.isnat(other)
    mended = suspects & ~_is_far(other, number, unit)
    if mended.sum() < 0.6 * suspects.sum() or mended.sum() < max(0.2 * far.sum(), 2):
        if far.mean() > 0.25:
            notes.warn(
                f"{header!r} disagrees with the date in {several(far.sum(), 'row')}; the dates are "
                "used. Check --date-order and --date-column."
            )
        return dates
    notes.warn(
        f"Day and month are swapped in {several(mended.sum(), 'date')}, as {header!r} shows; "
        "that is undone."
    )
    return np.where(mended, other, dates)


def _by_other_dates(dates: Days, notes: Notes) -> Days:
    """The dates, all swapped back if that alone fits them among those whose day is over 12."""
    sample = dates[:: len(dates) // _SAMPLE + 1]
    sample = sample[~np.isnat(sample)]
    other = _swapped(sample)
    sure, open_ = np.isnat(other), ~np.isnat(other) & (other != sample)
    if len(np.unique(sample[sure])) < 4 or len(np.unique(sample[open_])) < 3:
        return dates
    other = np.where(sure, sample, other)
    for strays in (_in_other_months, _on_other_weekdays, _out_of_order):
        before, after = (strays(reading, sure)[open_].mean() for reading in (sample, other))
        if before > 0.4 and after < 0.2 * before:
            notes.warn("A spreadsheet seems to have swapped day and month; that is undone.")
            other = _swapped(dates)
            return np.where(np.isnat(other), dates, other)
    return dates


def _swapped(dates: Days) -> Days:
    """NaT where the day is over 12."""
    months = dates.astype("M8[M]")
    day, month = (dates - months).astype(np.int64) + 1, months.astype(np.int64) % 12
    possible = ~np.isnat(dates) & (day <= 12)
    other = np.full(len(dates), weeks.NO_DATE)
    other[possible] = weeks.month_start(weeks.year_of(dates[possible]), day[possible])
    return other + days(month)


def _is_far(dates: Days, number: Ints, unit: str) -> Mask:
    """Whether a date is further from its week or month than calendars and delays explain."""
    length, slack = (7, 17) if unit == "week" else (30.4, 22)
    day_in_year = (dates - dates.astype("M8[Y]")).astype(np.int64)
    apart = (day_in_year - (number - 0.5) * length + 182) % 365 - 182
    return (abs(apart) > slack) & (number > 0) & ~np.isnat(dates)


def _in_other_months(dates: Days, sure: Mask) -> Mask:
    months = dates.astype("M8[M]")
    return ~np.isin(months, months[sure])


def _on_other_weekdays(dates: Days, sure: Mask) -> Mask:
    weekday, share = commonest(weeks.weekday(dates[sure]))
    return (weeks.weekday(dates) != weekday) | (share < 0.9)


def _out_of_order(dates: Days, sure: Mask) -> Mask:
    above = np.maximum.accumulate(np.where(sure, np.arange(len(dates)), sure.argmax()))
    return ~(abs(dates - dates[above]) <= days(21))
