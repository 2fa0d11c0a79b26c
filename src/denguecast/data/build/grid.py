"""Putting one place's dates on an unbroken calendar of days, weeks or months."""

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data import weeks
from denguecast.data.arrays import Days, Ints, commonest
from denguecast.data.build.timing import Unit
from denguecast.data.notes import Notes, listing
from denguecast.data.options import MAX_YEARS
from denguecast.data.weeks import days


def spacing(series: list[Days]) -> Unit | None:
    """What each row covers, to judge by the steps between the distinct dates of each series."""
    dates = np.concatenate(series)
    steps = np.concatenate([np.diff(part).astype(int) for part in series])
    if not steps.size:
        return None
    day_in_month = (dates - dates.astype("M8[M]")).astype(int)
    at_month_end = (dates + days(1)).astype("M8[M]") != dates.astype("M8[M]")
    if (steps >= 365).all() and (steps % 7).any():
        return Unit.LONGER
    if np.mean(steps <= 3) >= 0.3:
        return Unit.DAY
    if np.mean((steps >= 5) & (steps <= 9)) >= 0.5 or (
        np.mean(steps % 7 == 0) >= 0.8 and 7 in steps
    ):
        return Unit.WEEK
    monthly = (
        commonest(day_in_month)[1] >= 0.8
        or at_month_end.all()
        or np.median(steps) in (30, 30.5, 31)
    )
    return Unit.MONTH if monthly and steps.min() <= 31 else None


def is_unbroken(dates: Days) -> bool:
    """Whether the dates are consecutive weeks, as nearly every place's are."""
    number = dates.view(np.int64)
    return bool((number[1:] - number[:-1] == 7).all())


def check_span(first: np.datetime64, last: np.datetime64) -> None:
    if (last - first).astype(int) > MAX_YEARS * 365.25:
        raise InputError(
            f"The dates run from {first} to {last}, over the limit of {MAX_YEARS} years. "
            "Correct the one that is mistyped."
        )


def on_calendar(dates: Days, unit: Unit, span: Days | None, notes: Notes) -> tuple[Days, Ints]:
    """The first day of every period from the first to the last, and each date's period.

    The calendar is stretched to take in `span`.
    """
    if unit == Unit.WEEK and span is None and is_unbroken(dates):
        check_span(dates[0], dates[-1])
        return dates, np.arange(len(dates))
    if unit == Unit.WEEK:
        dates = _strays_put_back(dates, notes)
    reach = dates if span is None else np.concatenate([dates, span])
    check_span(reach.min(), reach.max())
    if unit == Unit.WEEK:
        number, start = _week_numbers(dates, reach, notes)
    else:
        code = "M8[M]" if unit == Unit.MONTH else "M8[D]"
        number = reach.astype(code).astype(np.int64)
        start = np.arange(number.min(), number.max() + 1).astype(code).astype("M8[D]")
    return start, (number - number.min())[: len(dates)]


def _week_numbers(dates: Days, reach: Days, notes: Notes) -> tuple[Ints, Days]:
    weekday, share = commonest(weeks.weekday(dates))
    year = weeks.year_of(reach)
    day_in_year = (reach - weeks.month_start(year, 1)).astype(int)
    if share < np.mean(((day_in_year % 7 == 0) & (day_in_year < 364))[: len(dates)]) > 0.8:
        notes.add("Every year has 52 weeks from 1 January, so its last has 8 or 9 days.", "52")
        number = year * 52 + np.minimum((day_in_year + 3) // 7, 51)
        every = np.arange(number.min(), number.max() + 1)
        start = weeks.month_start(every // 52, 1) + days(every % 52 * 7)
    else:
        nearest = weeks.start_of_week(reach + days(3), weekday)
        number = nearest.astype(np.int64) // 7
        start = weeks.every_week(nearest.min(), nearest.max())
    placed = start[(number - number.min())[: len(dates)]]
    if (off := placed != dates).any():
        moves = dict.fromkeys(f"{a} to {b}" for a, b in zip(dates[off], placed[off], strict=True))
        notes.add(f"Dates were moved to the start of the nearest week: {listing(moves)}.", "moved")
    return number, start


def _strays_put_back(dates: Days, notes: Notes) -> Days:
    """Among rows in order, a date that leaves a hole where it stands belongs in that hole."""
    steps = np.diff(dates).astype(int)
    if len(steps) < 8 or max(np.mean(steps == 7), np.mean(steps == -7)) < 0.75:
        return dates
    step = 7 if np.mean(steps == 7) > 0.5 else -7
    repaired, moves = dates.copy(), []
    for at in (
        np.flatnonzero((steps[:-1] + steps[1:] == 2 * step) & (abs(steps[:-1] - step) > 3)) + 1
    ):
        hole = dates[at - 1] + days(step)
        if hole not in dates and (dates == dates[at]).sum() == 1:
            repaired[at] = hole
            moves.append(f"{dates[at]} as {hole}")
    if moves:
        notes.warn(
            f"Dates out of sequence are read by the rows around them: {listing(moves)}.", "stray"
        )
    return repaired
