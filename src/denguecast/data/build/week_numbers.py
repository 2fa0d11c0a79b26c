"""From years and week numbers to dates, by the numbering that fits the rows.

Epidemiological weeks are assumed. Another numbering is taken only if it explains what they cannot.
"""

import numpy as np

from denguecast.data import weeks
from denguecast.data.arrays import Days, Ints, Mask, combinations, first_rows
from denguecast.data.notes import Notes, listing
from denguecast.data.weeks import NO_DATE, days

_NUMBERINGS = {
    "epi": "epidemiological weeks (from Sunday)",
    "iso": "ISO weeks (from Monday)",
    "national": "from Sunday, with a week 53 in the years that the file has one",
    "january": "the ISO numbers of 52 weeks from 1 January",
}


def week_starts(year: Ints, week: Ints, counted: Mask, stated: str | None, notes: Notes) -> Days:
    """Each row's first day, or NaT if there is no such week. Rows that are `counted` have cases."""
    label = combinations([year.astype(np.int32) * 128 + week])
    first = first_rows(label)
    written, week = year[first].astype(np.int64), week[first].astype(np.int64)
    matters = np.bincount(label, counted) > 0
    numbering, year = stated or "epi", written
    starts = _starts(year, week, numbering)
    refiled = _refiled(written, week)
    if (refiled != written).any() or _lost(starts, week, matters):
        readings = [
            (name, y) for name in ([stated] if stated else _NUMBERINGS) for y in (written, refiled)
        ]
        numbering, year = min(readings, key=lambda r: _faults(r[1], week, r[0], matters))
        starts = _starts(year, week, numbering)
    say = notes.add if numbering == (stated or "epi") else notes.warn
    say(f"Week numbers are {_NUMBERINGS[numbering]}; see --calendar.")
    if (moved := np.flatnonzero(year != written)).size:
        moves = (f"week {week[at]} of {written[at]} to {year[at]}" for at in moved)
        notes.add(f"By the rows around them, weeks are moved: {listing(moves)}.")
    if (extra := np.isnat(starts) & (week == 53)).any():
        which = f"of a week 53 that {listing(year[extra])} did not have"
        notes.leave_out(extra[label].sum(), which, doubtful=bool(matters[extra].any()))
    return starts[label]


def _starts(year: Ints, week: Ints, numbering: str) -> Days:
    if numbering == "january":
        return _from_new_year(year, week)
    return (
        _national(year, week)
        if numbering == "national"
        else weeks.week_start(year, week, numbering)
    )


def _national(year: Ints, week: Ints) -> Days:
    """Some countries have their week 53 a year from the usual one, as Taiwan did in 2009."""
    starts, long = weeks.week_start(year, week, "epi"), set(year[week == 53].tolist())
    for odd in set(year[np.isnat(starts) & (week == 53)].tolist()):
        before, after = (
            _has_53(np.array([y]), "epi") and y not in long for y in (odd - 1, odd + 1)
        )
        first = weeks.week_start(year, np.ones_like(week), "epi") + days(7 * (week - 1))
        if before:
            starts = np.where(year == odd, first - days(7), starts)
        elif after:
            starts = np.where(year == odd, first, starts)
            starts = np.where(year == odd + 1, first + days(7), starts)
    return np.where(week <= 53, starts, NO_DATE)


def _has_53(year: Ints, calendar: str) -> Mask:
    return ~np.isnat(weeks.week_start(year, np.full_like(year, 53), calendar))


def _from_new_year(year: Ints, week: Ints) -> Days:
    # A year opens with week 52 or 53 if 1 January is in the last ISO week of the one before.
    new_year = weeks.month_start(year, 1)
    late = weeks.weekday(new_year) > 3
    position = np.where(late, np.where(week >= 52, 0, week), week - 1)
    last_before = 52 + _has_53(year - 1, "iso")
    exists = np.where(late, (week < 52) | (week == last_before), week <= 52)
    return np.where(exists, new_year + days(7 * position), NO_DATE)


def _refiled(year: Ints, week: Ints) -> Ints:
    """A week at the turn of a year, filed under the calendar year of its first or last day."""
    if len(year) > 1 and np.mean(np.diff(week) < 0) > 0.5:
        return _refiled(year[::-1], week[::-1])[::-1]
    if np.sum(np.diff(week) == 1) < 0.5 * (len(week) - 3):
        return year  # The rows are in no order.
    before, after = np.append(0, year[:-1]), np.append(year[1:], 0)
    week_before, week_after = np.append(0, week[:-1]), np.append(week[1:], 0)
    early = (week >= 52) & (week_after == 1) & (after == year) & (before != year)
    late = (week == 1) & (week_before >= 52) & (before == year) & (after != year)
    return year - early + (late & ~np.append(False, early[:-1]))


def _lost(starts: Days, week: Ints, matters: Mask) -> int:
    return int((np.isnat(starts) & matters & (week <= 53)).sum())


def _faults(year: Ints, week: Ints, numbering: str, matters: Mask) -> tuple[int, int]:
    """The weeks that a reading loses or runs together, and then the holes that it leaves."""
    starts = _starts(year, week, numbering)
    dated = starts[~np.isnat(starts)]
    steps = np.diff(np.sort(dated)).astype(int)
    lost = _lost(starts, week, matters) + int((steps == 0).sum())
    holes = int((steps // 7 - 1).clip(0).sum())
    # A numbering that is no one's standard must explain everything.
    return (len(week), 0) if numbering != "epi" and lost else (lost, holes)
