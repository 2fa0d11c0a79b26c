"""The date of every record, from whichever of its date, year, month and week it has."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data import weeks
from denguecast.data.arrays import Days, Ints, Mask, commonest, is_repeated
from denguecast.data.build.missing_years import with_stated_years
from denguecast.data.build.swapped_dates import order_by_numbers, unswapped
from denguecast.data.build.week_numbers import week_starts
from denguecast.data.detect import words
from denguecast.data.detect.dates import Times, read_times
from denguecast.data.detect.numbers import is_nothing
from denguecast.data.detect.records import Records
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes, listing
from denguecast.data.options import Options
from denguecast.data.weeks import NO_DATE, days


class Unit(IntEnum):
    """What a row covers. DATE is a row that has only a date, which its neighbours explain."""

    DATE = 0
    DAY = 1
    WEEK = 2
    MONTH = 3
    LONGER = 4


_RESOLUTIONS = {"day": Unit.DAY, "week": Unit.WEEK, "month": Unit.MONTH, "year": Unit.LONGER}


@dataclass(frozen=True)
class Timing:
    """Per row. `date` is NaT where there is none; `dropped` rows have been accounted for."""

    date: Days
    unit: Ints
    dropped: Mask
    calendar: str
    reported: Days | None = None
    end: Days | None = None


def find_timing(records: Records, options: Options, notes: Notes) -> Timing:
    columns, size = records.columns, len(records)
    calendar = options.calendar or _stated_calendar(records)
    unit, dropped = np.zeros(size, np.int8), np.zeros(size, bool)
    if "date" in columns and not options.date_order:
        options = replace(options, date_order=order_by_numbers(columns["date"], columns))
    if "reported" in columns:
        onset, reported = _read_together(columns["date"], columns["reported"], options, notes)
        onset, reported = unswapped(onset, columns, notes), unswapped(reported, {}, notes)
        return Timing(onset, unit, dropped, calendar or "epi", reported)
    times = _combined(records, options, notes)
    date, undated = times.date, np.isnat(times.date)
    if times.week.any() and not undated.all() and not records.line_list:
        date, calendar = _reconciled(times, calendar, records, notes)
    numbered = undated & ((times.week > 0) | (times.month > 0))
    if records.line_list and not undated.all():
        numbered &= (times.week > 0) & (times.year > 0)  # A case without its date goes by its week.
    if numbered.any():
        year = with_stated_years(times, numbered, records, options, notes)
        weekly = numbered & (times.week > 0) & (year > 0)
        monthly = numbered & (times.week == 0) & (year > 0)
        date[monthly] = weeks.month_start(year[monthly], times.month[monthly])
        unit[monthly], unit[weekly] = Unit.MONTH, Unit.WEEK
        if "day" in columns:
            date, unit[monthly] = _with_days(date, columns["day"]), Unit.DATE
        if weekly.any():
            _check_weeks_are_of_the_year(times, records)
            counted = _has_cases(records)[weekly]
            date[weekly] = week_starts(year[weekly], times.week[weekly], counted, calendar, notes)
            dropped = weekly & np.isnat(date) & (times.week == 53)
    end = None
    if "resolution" in columns:
        stated = [_RESOLUTIONS.get(text.lower(), Unit.DATE) for text in columns["resolution"].texts]
        unit = np.maximum(unit, np.array(stated, np.int8)[columns["resolution"].codes])
    elif "end" in columns and "date" in columns:
        _, end = _read_together(columns["date"], columns["end"], options, Notes())
        end = unswapped(end, {}, Notes())
    return Timing(date, unit, dropped, calendar or "epi", end=end)


def _check_weeks_are_of_the_year(times: Times, records: Records) -> None:
    both = (times.week > 0) & (times.month > 0)
    apart = (times.week[both] * 12 / 52.2 + 0.4 - times.month[both] + 6) % 12 - 6
    if both.any() and np.mean(abs(apart) > 1.5) > 0.25:
        week, month = (records.columns.get(key, records.times()[0]) for key in ("week", "month"))
        add = "" if records.line_list else " --duplicates sum"
        raise InputError(
            f"{week.name!r} disagrees with {month.name!r}, so it is not the week of the year. "
            f'Add a column of dates, or for monthly counts give --date-column "{month.name}"{add}.'
        )


def _has_cases(records: Records) -> Mask:
    """A blank or zero week 53 is only a line of a template."""
    if records.line_list:
        return np.ones(len(records), bool)
    return records.columns["count"].where(lambda text: text.strip("0.") and not is_nothing(text))


def _read_together(one: Column, other: Column, options: Options, notes: Notes) -> tuple[Days, Days]:
    """Two columns of dates, which have day and month in one order."""
    both = Column.joined([one, other])
    dates = read_times(both, None, options.date_order, notes).date
    return dates[: len(one)], dates[len(one) :]


def _stated_calendar(records: Records) -> str | None:
    headers = [
        records.columns[key].name for key in ("date", "week", "year") if key in records.columns
    ]
    said = frozenset().union(*map(words.tokens, headers))
    in_title = words.tokens(records.title) >= {"iso"} and words.tokens(records.title) & words.WEEK
    return "iso" if in_title or said & {"iso", "isoweek", "isoyear"} else None


def _combined(records: Records, options: Options, notes: Notes) -> Times:
    """Each part of a row's time, from the first column that gives it."""
    found = []
    for key in ("date", "week", "month", "year"):
        if key in records.columns:
            column = records.columns[key]
            said = words.tokens(column.name)
            weekly = key == "week" or (key == "date" and (options.calendar or said & words.WEEK))
            unit = "week" if weekly else None if key == "date" else key
            times = read_times(column, unit, options.date_order, notes)
            if key == "date":
                times = replace(times, date=unswapped(times.date, records.columns, notes))
            if said & words.END and not said & words.START and not records.line_list:
                times = _from_last_days(times, column, notes)
            found.append(times)
    year, month, week, date = found[0].year, found[0].month, found[0].week, found[0].date
    for times in found[1:]:
        year, month, week = (
            np.where(mine, mine, theirs)
            for mine, theirs in zip(
                (year, month, week), (times.year, times.month, times.week), strict=True
            )
        )
        date = np.where(np.isnat(date), times.date, date)
    return Times(_years_of_weeks(year, month, week), month, week, date)


def _years_of_weeks(year: Ints, month: Ints, week: Ints) -> Ints:
    """Beside a month the year may be the calendar's, which at its turn is not the week's."""
    shift = ((month == 12) & (week == 1)).astype(np.int16) - ((month == 1) & (week >= 52))
    if not shift[year > 0].any():
        return year

    def holes(years: Ints) -> int:
        starts = weeks.week_start(years, np.minimum(week, 52), "epi")[(year > 0) & (week > 0)]
        distinct = np.unique(starts).astype(np.int64) // 7
        return int(np.ptp(distinct)) - len(distinct)

    return min(year, np.where(year > 0, year + shift, 0), key=holes)


def _from_last_days(times: Times, column: Column, notes: Notes) -> Times:
    dates = np.unique(times.date[~np.isnat(times.date)])
    if not len(dates) or (len(dates) > 1 and not 6 <= np.median(np.diff(dates).astype(int)) < 28):
        return times
    notes.add(f"{column.name!r} is each week's last day; weeks are dated by their first.")
    return Times(times.year, times.month, times.week, times.date - days(6))


def _with_days(month_starts: Days, column: Column) -> Days:
    numbers = [int(text) if text.isdecimal() and len(text) < 3 else 0 for text in column.texts]
    dates = month_starts + days(np.array(numbers)[column.codes] - 1)
    return np.where(dates.astype("M8[M]") == month_starts.astype("M8[M]"), dates, NO_DATE)


def _reconciled(
    times: Times, stated: str | None, records: Records, notes: Notes
) -> tuple[Days, str | None]:
    """Where week numbers agree with nearly all the dates, they correct the rest."""
    rows = np.flatnonzero(~np.isnat(times.date) & (times.week > 0))
    fit = _best_calendar(times, rows, stated) if rows.size else None
    if fit is None:
        return times.date, stated
    calendar, offset, expected = fit
    date, dates = times.date.copy(), times.date[rows]
    wrong = _misdated(dates, expected, [c.codes[rows] for c in records.kind("place").values()])
    if wrong.any():
        moves = [f"{dates[at]} to {expected[at]}" for at in np.flatnonzero(wrong)[:1000]]
        notes.add(f"Week numbers overrule dates: {listing(dict.fromkeys(moves))}.")
        date[rows[wrong]] = expected[wrong]
    # Sundays end ISO weeks, but are far more often first days that a program has numbered so.
    starts = any(words.tokens(column.name) & words.START for column in records.times())
    if offset == 6 and (stated or calendar == "epi") and not starts:
        notes.add("The dates are each week's last day; weeks are dated by their first.")
        date -= days(6)
    return date, calendar


def _best_calendar(times: Times, rows: Ints, stated: str | None) -> tuple[str, int, Days] | None:
    """The calendar that fits the dates, their day within its weeks, and the dates that it gives."""
    dates, fits = times.date[rows], {}
    for calendar in [stated] if stated else weeks.FIRST_WEEKDAY:
        starts = _starts_near(dates, times.year[rows], times.week[rows], calendar)
        offset, share = commonest((dates - starts).astype(np.int64))
        if 0 <= offset <= 6 and share >= 0.75:
            fits[round(share, 1), offset == 0, offset == 6] = (
                calendar,
                offset,
                starts + days(offset),
            )
    return fits[max(fits)] if fits else None


def _misdated(dates: Days, expected: Days, places: list[Ints]) -> Mask:
    """Where date and week disagree, the one that fits among the other rows is right."""
    agreed = dates[dates == expected]
    inside = (expected >= agreed.min() - days(7)) & (expected <= agreed.max() + days(7))
    week_taken, date_taken = (is_repeated([d.astype(np.int64), *places]) for d in (expected, dates))
    steps = np.diff(np.unique(dates)).astype(int)
    unbroken = ((steps >= 7) & (steps <= 9)).all() and not date_taken.any()
    wrong = ~np.isnat(expected) & (dates != expected) & (not unbroken)
    return wrong & np.where(week_taken == date_taken, inside, date_taken)


def _starts_near(dates: Days, year: Ints, week: Ints, calendar: str) -> Days:
    """The weeks' first days. At a year's turn, the year may be the date's and not the week's."""
    year = np.where(year > 0, year, weeks.year_of(dates))
    starts = weeks.week_start(year, week, calendar)
    for shift in (-1, 1):
        other = weeks.week_start(year + shift, week, calendar)
        turn = (week == 1) | (week >= 52)
        starts = np.where(turn & (abs(dates - other) <= days(7)), other, starts)
    return starts
