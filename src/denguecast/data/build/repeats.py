"""Several rows for one period: repeats are dropped, parts added up, and conflicts refused."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.arrays import Days, Ints, Mask, combinations
from denguecast.data.detect import words
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes, quoted, several


def parts_of(records: Records) -> tuple[Ints, Ints] | None:
    """Each row's part, such as its age group, and in how many respects the row is a total."""
    columns = {key: c for key, c in records.kind("part").items() if len(c.values) > 1}
    if not columns:
        return None
    totals = np.zeros(len(records), np.int8)
    for key, column in columns.items():
        totals += column.where(words.is_total)
        if key.startswith("place "):  # A row for a whole area leaves the smaller places blank.
            totals += column.where(("", "NA").__contains__)
    return combinations([column.codes for column in columns.values()]), totals


class Repeats:
    """Settles which of a period's rows count. `choice` is the user's --duplicates."""

    def __init__(self, records: Records, counts: Array, dates: Days, choice: str | None) -> None:
        self._records, self._counts, self._dates, self._choice = records, counts, dates, choice

    def one_each(self, rows: Ints, group: Ints, notes: Notes, *, strict: bool) -> Mask:
        """Which rows to keep, so that each group has one. If `strict`, a conflict is an error."""
        keep, counts = np.ones(len(rows), bool), self._counts[rows]
        position = np.arange(len(rows)) * (-1 if self._choice == "last" else 1)
        order = np.lexsort((position, np.isnan(counts), group))
        again = np.flatnonzero(np.diff(group[order]) == 0)
        if not again.size:
            return keep
        if self._choice == "sum":
            notes.add("Rows for one period were added up.", "duplicates")
            return keep
        earlier, repeat = order[again], order[again + 1]
        if strict and not self._choice:
            rivals = ~np.isnan(counts[repeat])
            self._refuse_conflicts(rows[earlier[rivals]], rows[repeat[rivals]])
        outcome = f"the {self._choice} was kept" if self._choice else "each counts once"
        notes.add(
            f"{several(len(repeat), 'row')} repeated a period, such as "
            f"{self._dates[rows[repeat[0]]]}; {outcome}.",
            "duplicates",
        )
        keep[repeat] = False
        return keep

    def _refuse_conflicts(self, one: Ints, other: Ints) -> None:
        records = self._records
        differing = {
            name: c.codes[one] != c.codes[other] for name, c in records.kind("other").items()
        }
        conflict = self._counts[one] != self._counts[other]
        if not conflict.any():
            # Equal counts in one sheet can be different cases: by age, say, or by another column.
            sheet = records.columns["sheet"].codes
            by_part = any(len(column.values) > 1 for column in records.kind("part").values())
            distinct = np.any([np.full(len(one), by_part), *differing.values()], axis=0)
            conflict = distinct & (sheet[one] == sheet[other]) & (self._counts[one] > 0)
        if not conflict.any():
            return
        at, count = conflict.argmax(), records.columns["count"]
        both = " and ".join(
            f"{count[row]} in {records.row_name(row)}" for row in (one[at], other[at])
        )
        names = quoted(name for name, differs in differing.items() if differs[at])
        hint = names and f" They differ in {names}: see --where and --region-column."
        raise InputError(
            f"There are two counts for {self._dates[one[at]]}: {both}.{hint} "
            "To add up such rows or keep one, give --duplicates sum, first or last."
        )


def per_period(period: Ints, values: Array, size: int, *, add: bool) -> Array:
    """The sum of each period's values, NaN if one is; or else the mean of those that are known."""
    known = np.ones(len(values), bool) if add else ~np.isnan(values)
    number = np.bincount(period[known], minlength=size)
    total = np.bincount(period[known], values[known], minlength=size)
    return np.where(number > 0, total if add else total / np.maximum(number, 1), np.nan)
