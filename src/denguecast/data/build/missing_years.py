"""The years of weeks and months that have none, from the title and the order of the rows."""

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import Ints, Mask, combinations, is_repeated
from denguecast.data.detect.dates import Times
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes, listing
from denguecast.data.options import Options


def with_stated_years(
    times: Times, numbered: Mask, records: Records, options: Options, notes: Notes
) -> Ints:
    """The rows' years, from the user or the sheet's title where there is no column for them."""
    year, sheets = times.year.copy(), records.columns["sheet"]
    stated = records.columns["stated years"]
    tables = combinations([sheets.codes, stated.codes])
    blank = np.unique(tables[numbered & (year == 0)])
    for table in np.setdiff1d(blank, tables[year > 0]):
        rows = np.flatnonzero((tables == table) & numbered)
        years = [int(text) for text in stated[rows[0]].split()]
        given = options.year if tables.max() == 0 or not years else None
        turns, repeated = _turns_of_year(times, rows, records)
        if not given and len(years) == 1 and repeated:
            turns[:] = 0
        if not (given or (years and years[-1] - years[0] == turns.max())):
            said = f"mentions {listing(years)}" if years else "names no year"
            raise InputError(
                f"The weeks or months of {sheets[rows[0]]} have no year, and its title {said}. "
                "Give the first row's year with --year. Weeks added up over years cannot be used."
            )
        year[rows] = (given or years[0]) + turns
        if not given:
            notes.add("The year is taken from the table's title or name (see --year).")
    return year


def _turns_of_year(times: Times, rows: Ints, records: Records) -> tuple[Ints, bool]:
    """How often each row's place has gone from December to January, and if any period recurs."""
    weekly = times.week[rows].any()
    number = (times.week if weekly else times.month)[rows].astype(int)
    keys = [c.codes for kind in ("place", "part", "code") for c in records.kind(kind).values()]
    if records.melted in ("week", "month", "date"):
        keys = [records.rows]
    groups = combinations([np.zeros(len(rows), int), *(key[rows] for key in keys)])
    order = np.argsort(groups, kind="stable")
    same, step = np.diff(groups[order]) == 0, np.diff(number[order])
    turn = same & (step <= (-40 if weekly else -9))
    if (same & (step < 0) & ~turn).any():  # The rows are not in order, so their order says nothing.
        turn[:] = False
    passed = np.concatenate([[0], np.cumsum(turn)])
    turns = np.empty(len(rows), int)
    turns[order] = passed - np.maximum.accumulate(np.where(np.append(True, ~same), passed, 0))
    return turns, bool(is_repeated([groups, number])[turns > 0].sum() > 0.5 * (turns > 0).sum())
