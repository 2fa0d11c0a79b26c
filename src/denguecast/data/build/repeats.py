"""Several rows for one period: repeats are dropped, parts added up, and conflicts refused."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.arrays import Days, Ints, Mask, combinations
from denguecast.data.build.totals import whole_among
from denguecast.data.detect import words
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes, quoted, several


def parts_of(
    records: Records, dates: Days, counts: Array, notes: Notes
) -> tuple[Ints, Ints] | None:
    """Each row's part, such as its age group, and in how many respects the row is a total."""
    columns = {key: c for key, c in records.kind("part").items() if len(c.values) > 1}
    if not columns:
        return None
    totals = np.zeros(len(records), np.int8)
    for key, column in columns.items():
        labelled = column.where(words.is_total)
        whole = None if labelled.any() else whole_among(column.codes, dates, counts)
        if whole is not None:
            notes.add(f"{column.texts[whole]!r} is the sum of the others in {column.name!r}.")
        totals += labelled if whole is None else column.codes == whole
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
        outcome = f"the {self._choice} is kept" if self._choice else "each counts once"
        notes.add(
            f"Left out {several(len(repeat), 'row')} for a period already given, such as "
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
        names = [name for name, differs in differing.items() if differs[at]]
        advice = self._advice(one[at], other[at], names)
        raise InputError(f"There are two counts for {self._dates[one[at]]}: {both}. {advice}")

    def _advice(self, one: int, other: int, differing: list[str]) -> str:
        """Each remedy, with the condition under which it is right."""
        sheets, columns = self._records.columns["sheet"], self._records.kind("other")
        add = "If they count different people, give --duplicates sum."
        if differing and sheets[one] == sheets[other]:
            column = min(map(columns.__getitem__, differing), key=lambda c: len(c.values))
            return (
                f"They differ in {quoted(differing)}. To read one kind, give "
                f'--where "{column.name}={column[one]}" or the like. {add}'
            )
        alone = f'To read one table alone, give --sheet "{sheets[one]}". '
        return (
            f"{alone if sheets[one] != sheets[other] else ''}"
            f"If the later corrects the earlier, give --duplicates last. {add}"
        )


def per_period(period: Ints, values: Array, size: int, *, add: bool) -> Array:
    """The sum of each period's values, NaN if one is; or else the mean of those that are known."""
    known = np.ones(len(values), bool) if add else ~np.isnan(values)
    number = np.bincount(period[known], minlength=size)
    total = np.bincount(period[known], values[known], minlength=size)
    return np.where(number > 0, total if add else total / np.maximum(number, 1), np.nan)
