"""Recognising what counts the cases: a column, a column for each place, or the rows themselves."""

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import combinations, commonest
from denguecast.data.detect import words
from denguecast.data.detect.columns import NoCases, with_role
from denguecast.data.detect.dates import read_times
from denguecast.data.detect.numbers import is_nothing, is_numeric, read_numbers
from denguecast.data.detect.place_columns import unnamed_place
from denguecast.data.detect.words import Rank
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, quoted


def count_column(table: Sheet, taken: list[Column], notes: Notes) -> Column | None:
    """The column that its header calls the count of dengue cases."""
    named = [column for column in with_role(table, "count") if column not in taken]
    named = list(filter(is_numeric, named)) or list(filter(_is_blank, named))
    if with_role(table, "other disease"):  # A total would be of all the diseases.
        named = [column for column in named if "dengue" in words.tokens(column.name)] or named
    if not named:
        return None
    rank = min(map(_rank, named))
    best = [column for column in named if _rank(column) == rank]
    if rank == Rank.CLASS and len(best) == 2:
        return _added(best[0], best[1], notes)
    totals = [column for column in best if "total" in words.tokens(column.name)]
    chosen, *rivals = totals if len(totals) == 1 and rank > Rank.TALLY else best
    if any(not _same(chosen, rival) for rival in rivals):
        raise InputError(
            f"Any of {quoted((column.name for column in best), 8)} could be the count of cases. "
            "Name one with --cases-column."
        )
    others = with_role(table, "count", "severe_cases", "other disease")
    if names := [c.name for c in others if c is not chosen and c not in taken and is_numeric(c)]:
        notes.add(f"Counted {chosen.name!r}, not {quoted(names)} (see --cases-column).", "count")
    if rank in (Rank.CLASS, Rank.SUBSET):
        notes.warn(f"{chosen.name!r} may be only some of the cases (see --cases-column).")
    return chosen


def _rank(column: Column) -> int:
    return words.count_rank(column.name) or 0


def _is_blank(column: Column) -> bool:
    return all(map(is_nothing, column.sample()))


def _same(one: Column, other: Column) -> bool:
    return one.texts == other.texts and np.array_equal(one.codes, other.codes)


def _added(one: Column, other: Column, notes: Notes) -> Column:
    """Dengue with and without warning signs, which together are dengue that is not severe."""
    notes.add(f"Added {one.name!r} and {other.name!r}, but not severe dengue (see --cases-column).")
    numbers = {column: read_numbers(column, None, notes, whole=True) for column in (one, other)}
    total = numbers[one].values + numbers[other].values
    cells = ["" if np.isnan(count) else f"{count:.12g}" for count in total]
    for column, read in numbers.items():  # A bad cell stays as it is, to be refused with its row.
        for row in np.flatnonzero(read.unreadable | (read.values < 0)):
            cells[row] = column[row]
    return Column.of(f"{one.name} + {other.name}", cells)


def _unknown_numbers(table: Sheet, taken: list[Column]) -> list[Column]:
    """The columns of numbers whose headers mean nothing to the reader."""
    return [c for c in with_role(table, None) if c not in taken and c.name and is_numeric(c)]


def _is_whole(column: Column) -> bool:
    return not (read_numbers(column, None, Notes(), whole=True).values % 1 > 0).any()


def only_numbers(table: Sheet, taken: list[Column], notes: Notes) -> Column:
    """The count where no header names one: the only unknown column of whole numbers."""
    whole = list(filter(_is_whole, _unknown_numbers(table, taken)))
    if len(whole) != 1:
        raise NoCases(
            f"{table.name} has no column that is clearly the count of cases among "
            f"{quoted((column.name for column in table.columns), 12)}. Name it with "
            "--cases-column, or give --counts rows if each row is one case."
        )
    notes.warn(f"{whole[0].name!r} is taken for the count, as the only column that can be.")
    return whole[0]


def place_headers(table: Sheet, taken: list[Column], count: Column | None) -> list[Column]:
    """The columns that are each one place's counts, and their total."""
    if with_role(table, "place") or (count and words.tokens(count.name) != {"total"}):
        return []
    unknown = _unknown_numbers(table, taken)
    columns = [c for c in unknown if not words.NOT_A_PLACE.search(words.fold(c.name))]
    if len(columns) < 2 or not all(map(_is_whole, columns)):
        return []
    return [*columns, count] if count else columns


def is_line_list(table: Sheet, times: dict[str, Column]) -> bool:
    """Whether each row is one case."""
    taken = list(times.values())
    named = [c for c in with_role(table, "count") if c not in taken and is_numeric(c)]
    counts = [column for column in named if column.sample() != ["1"] and not _numbers_rows(column)]
    if any(_rank(column) <= Rank.TALLY for column in counts):
        return False
    if _is_about_people(table) or "reported" in times:
        # 'Confirmed' can be a count by age, or one person's yes or no.
        return all(_rank(c) == Rank.SUBSET or {*c.sample()} <= {*"0129"} for c in counts)
    alike = combinations([column.codes for column in taken + with_role(table, "place")])
    repeats = 1 - (alike.max() + 1) / len(table)
    if not counts and repeats > 0.5 and _falls_on_any_day(table, times):
        return True
    measures = with_role(table, "rate", "deaths", "severe_cases", "other disease", "temperature")
    if counts or any(map(is_numeric, measures)) or any(map(_is_blank, with_role(table, "count"))):
        return False
    if named:
        return repeats > 0
    onset = any(words.tokens(column.name) & words.ONSET for column in taken)
    if unknown := _unknown_numbers(table, taken):
        return repeats > 0.2 and (onset or any(map(_numbers_rows, unknown)))
    return onset or repeats > 0.1 or bool(with_role(table, "code", "sex", "age"))


def _falls_on_any_day(table: Sheet, times: dict[str, Column]) -> bool:
    """Whether the rows are spread unevenly over the days, and no column of places says why."""
    if "date" not in times:
        return False
    dates = read_times(times["date"], None, "mdy", Notes()).date
    if np.isnat(dates).mean() > 0.1:
        dates = read_times(times["date"], None, "dmy", Notes()).date
    days, rows = np.unique(dates[~np.isnat(dates)], return_counts=True)
    daily = len(days) > 30 and np.median(np.diff(days).astype(int)) < 5
    known = [*times.values(), *with_role(table, "place")]
    return bool(daily and commonest(rows)[1] < 0.5 and not unnamed_place(table, known, []))


def _numbers_rows(column: Column) -> bool:
    """Whether the column is 1, 2, 3 and so on under a header such as 'N°' or 'Case'."""
    serial = words.tokens(column.name) <= {"n", "no", "nro", "num", "numero", "case", "caso"}
    return (
        serial
        and column.values[:3].to_pylist() == ["1", "2", "3"]
        and len(column.values) == len(column)
    )


def _is_about_people(table: Sheet) -> bool:
    """Whether there is an age in years, a name or a date of birth, which only a person has."""
    of_groups = {"grupo", "group", "mean", "median"}
    ages = [c for c in with_role(table, "age") if not words.tokens(c.name) & of_groups]
    return any(map(is_numeric, ages)) or any(
        words.tokens(c.name) & words.PERSON for c in table.columns
    )
