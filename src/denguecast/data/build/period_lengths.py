"""What each of a place's rows covers, where a table has weeks, months and longer periods."""

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import Days, Ints, Mask
from denguecast.data.build import grid
from denguecast.data.build.timing import Timing, Unit
from denguecast.data.notes import Notes, listing, several
from denguecast.data.weeks import days

_RUN = 3  # Dates in a row that show a change of period.


def units_of(timing: Timing, rows: Ints, usual: Unit | None) -> Ints:
    """As the file says, or as a row's last day or the other dates show, or else the `usual`."""
    dates, units = timing.date[rows], timing.unit[rows]
    if timing.end is not None:
        units = np.maximum(units, _by_end_dates(dates, timing.end[rows]))
    if units.all():
        return units
    if not units.any() and len(dates) > 2 and grid.is_unbroken(dates):
        return np.full_like(units, Unit.WEEK)
    units[units == Unit.DATE] = _by_steps(dates[units == Unit.DATE])
    if not units.all():
        # Sheets with different headers can have dated rows beside numbered ones.
        stated = timing.unit[rows]
        stated = stated[(stated == Unit.WEEK) | (stated == Unit.MONTH)]
        usual = Unit(stated[0]) if stated.size else usual
        units[units == Unit.DATE] = _spacing(np.unique(dates[units == Unit.DATE]), usual)
    return units


def chosen_unit(dates: Days, units: Ints, frequency: str | None) -> Unit:
    """The one that was asked for, or else that of most rows."""
    rows = np.bincount(units, minlength=len(Unit))[: Unit.LONGER]
    if not rows.any():
        raise InputError(
            "There are only yearly totals, or those of other long periods. "
            "Export the counts by week or month."
        )
    if frequency == "newest":
        short = units != Unit.LONGER
        ends = dates[short] + days(np.where(units[short] == Unit.MONTH, 27, 6))
        return Unit(units[short][ends.argmax()])
    if frequency:
        rows[(np.arange(len(rows)) == Unit.MONTH) != (frequency == "monthly")] = 0
        if not rows.any():
            raise InputError(f"There are no {frequency} counts. Leave out --frequency.")
    return Unit(int(rows.argmax()))


def tell_of_others(dates: Days, units: Ints, read: Unit, asked: str | None, notes: Notes) -> None:
    for unit in map(Unit, np.setdiff1d(units, read)):
        own, used = dates[units == unit], dates[units == read]
        kind = "longer periods" if unit == Unit.LONGER else f"{unit.name.lower()}s"
        text = f"Left out {several(len(own), 'row')} of {kind}, from {own.min()} to {own.max()}."
        missed = own.max() > used.max() or len(own) > len(used)
        if (
            missed
            and unit != Unit.LONGER
            and Unit.MONTH in (unit, read)
            and asked in (None, "newest")
        ):
            other = "monthly" if unit == Unit.MONTH else "weekly"
            notes.warn(f"{text} To read them instead, give --frequency {other}.", "frequency")
        else:
            notes.add(text, kind)


def _spacing(dates: Days, usual: Unit | None) -> Unit:
    own = grid.spacing([dates]) if len(dates) >= 8 else None
    weeks_apart = len(dates) < 4 and not (np.diff(dates).astype(int) % 7).any()
    unit = own or usual or (Unit.WEEK if weeks_apart else None)
    if unit is None:
        raise InputError(
            f"The dates are not a day, a week or a month apart: {listing(dates)}. Check "
            "--date-order and --date-column. Only if each row is one patient, give --counts rows."
        )
    return unit


def _by_end_dates(starts: Days, ends: Days) -> Ints:
    """MONTH or LONGER for the rows that last more than a week, and DATE for the others."""
    length = (ends - starts).astype(np.int64)  # Very negative where there is no end.
    long = length > 10
    units = np.full(len(starts), Unit.DATE, np.int8)
    if long.any():
        short = starts[~long]
        mistyped = np.isin(starts + days(7), short) & ~np.isin(starts, short)
        units[long & ~mistyped] = Unit.LONGER
        units[(length >= 27) & (length <= 31) & _is_first_of_month(starts)] = Unit.MONTH
    return units


def _by_steps(dates: Days) -> Ints:
    """MONTH for a run of months amid weeks, and LONGER for one of years amid either."""
    distinct = np.unique(dates)
    steps = np.diff(distinct).astype(int)
    units = np.full(len(distinct), Unit.DATE, np.int8)
    if (steps >= 28).sum() >= _RUN - 1:
        months = distinct.astype("M8[M]")
        aligned = (np.diff(distinct - months) == days(0)) | _both(
            _is_first_of_month(distinct + days(1))
        )
        apart = np.diff(months).astype(int)
        monthly = _in_runs(aligned & (apart == 1))
        weekly = (steps == 7).sum() > _RUN
        if weekly:
            units[monthly] = Unit.MONTH
        if weekly or monthly.any():
            units[_in_runs(aligned & (apart == 12)) & ~monthly] = Unit.LONGER
    return units[np.searchsorted(distinct, dates)]


def _is_first_of_month(dates: Days) -> Mask:
    return dates == dates.astype("M8[M]")


def _both(flags: Mask) -> Mask:
    return flags[:-1] & flags[1:]


def _in_runs(steps: Mask) -> Mask:
    """The dates that these steps link into runs."""
    run = np.cumsum(np.append(True, ~steps))
    return np.bincount(run)[run] >= _RUN
