"""Several rows for one period: repeats are dropped, parts are added up, and conflicts refused."""

import numpy as np

from denguecast.data import words
from denguecast.data.notes import Notes, quoted, several
from denguecast.data.records import Records
from denguecast.data.table import Days, Floats, Ints, Mask, combinations
from denguecast.errors import InputError


def parts_of(records: Records) -> tuple[Ints, Ints] | None:
    """Each row's part, such as its age group, and in how many respects the row is a total."""
    columns = {key: c for key, c in records.kind("part").items() if len(c.values) > 1}
    if not columns:
        return None
    totals = np.zeros(len(records), np.int8)
    for key, column in columns.items():
        totals += column.where(lambda text: words.TOTAL.search(words.fold(text)))
        if key.startswith("place "):  # A row for a whole area leaves the smaller places blank.
            totals += column.where(("", "NA").__contains__)
    return combinations([column.codes for column in columns.values()]), totals


def one_each(
    rows: Ints,
    group: Ints,
    counts: Floats,
    dates: Days,
    records: Records,
    choice: str | None,
    notes: Notes,
) -> Mask:
    """Which of the rows to keep, so that each group has one. `choice` is --duplicates."""
    keep = np.ones(len(rows), bool)
    position = np.arange(len(rows)) * (-1 if choice == "last" else 1)
    order = np.lexsort((position, np.isnan(counts), group))
    again = np.flatnonzero(np.diff(group[order]) == 0)
    if not again.size:
        return keep
    kept, repeat = order[again], order[again + 1]
    if choice == "sum":
        notes.add("Rows for one period were added up.", "duplicates")
        return keep
    if not choice:
        counted = ~np.isnan(counts[repeat])
        _refuse_conflicts(
            rows[kept[counted]],
            rows[repeat[counted]],
            (counts[kept] != counts[repeat])[counted],
            dates[kept[counted]],
            records,
        )
    keep[repeat] = False
    how = f"the {choice} was kept" if choice else "they agree, and count once"
    notes.add(
        f"{several(len(repeat), 'row')} had the period of another, such as {dates[repeat[0]]}; {how}.",
        "duplicates",
    )
    return keep


def _refuse_conflicts(one: Ints, other: Ints, unequal: Mask, dates: Days, records: Records) -> None:
    # Equal counts can be different cases, if something else in the same sheet tells them apart.
    sheet = records.columns["sheet"].codes
    differing = {
        name: column.codes[one] != column.codes[other]
        for name, column in records.kind("other").items()
    }
    distinct = np.logical_or.reduce([np.zeros(len(one), bool), *differing.values()])
    conflict = unequal if unequal.any() else distinct & (sheet[one] == sheet[other])
    if conflict.any():
        at, count = conflict.argmax(), records.columns["count"]
        names = [name for name, differs in differing.items() if differs[at]]
        hint = (
            f" They differ in {quoted(names)}: choose a value with --where, or name the places with --region-column."
            if names
            else ""
        )
        raise InputError(
            f"There are two counts for {dates[at]}: {count[one[at]]} in {records.row_name(one[at])} and "
            f"{count[other[at]]} in {records.row_name(other[at])}.{hint} "
            "To add up such rows or keep one, give --duplicates sum, first or last."
        )


def per_period(period: Ints, values: Floats, size: int, *, add: bool) -> Floats:
    """The sum of each period's values, NaN if one is NaN; or else the mean of those that are not."""
    known = np.ones(len(values), bool) if add else ~np.isnan(values)
    number = np.bincount(period[known], minlength=size)
    total = np.bincount(period[known], values[known], minlength=size)
    return np.where(number > 0, total if add else total / np.maximum(number, 1), np.nan)
