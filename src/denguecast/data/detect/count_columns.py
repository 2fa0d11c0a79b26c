"""Recognising what counts the cases: a column, a column for each place, or the rows themselves.

A header proposes a column and its numbers can rule it out. Where two are left, the user chooses.
"""

import re

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import combinations, commonest
from denguecast.data.detect import words
from denguecast.data.detect.columns import NoCases, with_role
from denguecast.data.detect.count_evidence import FRACTIONS, IDENTIFIER, OTHER_YEAR, Evidence
from denguecast.data.detect.dates import read_times
from denguecast.data.detect.numbers import is_nothing, is_numeric, read_numbers
from denguecast.data.detect.place_columns import unnamed_place
from denguecast.data.detect.words import Rank
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, listing, quoted


def find_counts(
    table: Sheet, times: dict[str, Column], region: str | None, notes: Notes
) -> Column | dict[Column, str]:
    """The column of counts; or if each place has its own, those columns with the places' names."""
    named, unknown = _candidates(table, times)
    evidence = Evidence(table, times)
    objections = {c: why for c in named + unknown if (why := evidence.objection(c))}
    likely = [column for column in named if column not in objections]
    if places := _places_across(table, likely, unknown, objections, region):
        return places
    others = [column for column in unknown if column not in objections]
    if not likely or _rank(min(likely, key=_rank)) > Rank.DEFINED:
        # A plain header is believed over odd numbers, unless they are plainly something else.
        fatal = (OTHER_YEAR, IDENTIFIER) if others or likely else (OTHER_YEAR,)
        plain = [c for c in named if _rank(c) <= Rank.DEFINED and objections[c] not in fatal]
        strong = [column for column in plain if _rank(column) <= Rank.CASES]
        likely = strong or likely or ([] if others else plain)
    if not likely and len(others) != 1:
        reasons = listing(f"{column.name!r} {why}" for column, why in objections.items())
        listed = evidence.repeats > 0 and not _has_rows_by_kind(table, times)
        as_rows = " Only if each row is one patient, give --counts rows." if listed else ""
        raise NoCases(
            f"{table.name} has no column that is clearly the count of cases among "
            f"{quoted((column.name for column in table.columns), 12)}"
            f"{reasons and f' ({reasons})'}. Name it with --cases-column.{as_rows}"
        )
    if not likely:
        notes.warn(f"{others[0].name!r} is taken for the count, as the only column that can be.")
        return others[0]
    chosen = _best_named(table, likely, others, evidence, notes)
    _tell_choice(table, chosen, objections, notes)
    return chosen


def _candidates(table: Sheet, times: dict[str, Column]) -> tuple[list[Column], list[Column]]:
    """The columns of numbers that are headed as counts, and those whose headers say nothing."""
    free = [column for column in table.columns if column not in times.values()]
    named = [column for column in free if words.role(column.name) == "count"]
    named = list(filter(is_numeric, named)) or list(filter(_is_blank, named))
    if with_role(table, "other disease"):  # A total would be of all the diseases.
        named = [column for column in named if "dengue" in words.tokens(column.name)] or named
    return named, [c for c in free if c.name and not words.role(c.name) and is_numeric(c)]


def _best_named(
    table: Sheet, named: list[Column], unknown: list[Column], evidence: Evidence, notes: Notes
) -> Column:
    rank = min(map(_rank, named))
    best = [column for column in named if _rank(column) == rank]
    if rank == Rank.CLASS and len(best) == 2:
        return _added(best[0], best[1], notes)
    if rank == Rank.CUMULATIVE:
        rivals = [column for column in named + unknown if column not in best]
        if len(new := [c for c in rivals if evidence.runs_up_to(c, best[0])]) == 1:
            return new[0]
        best += rivals
    totals = [column for column in best if "total" in words.tokens(column.name)]
    if len(totals) == 1 and rank > Rank.TALLY and totals[0] in named:
        best = totals
    elif rank == Rank.SUBSET:
        best += unknown
    best += _rivals_of_lower_rank(best[0], named, table)
    if all(_same(best[0], rival) for rival in best[1:]):
        return best[0]
    if whole := evidence.sum_of_others(best):
        return whole
    raise InputError(
        f"Any of {quoted((column.name for column in best), 8)} could be the count of cases. "
        "Name one with --cases-column."
    )


def _rivals_of_lower_rank(best: Column, named: list[Column], table: Sheet) -> list[Column]:
    """'Dengue' may be a yes or no beside the cases, and a total may be of tests."""
    if _rank(best) == Rank.DENGUE and {*best.sample()} == {"0", "1"}:
        return [column for column in named if _rank(column) == Rank.CASES]
    if _rank(best) == Rank.TALLY and any("negativ" in c.name.lower() for c in table.columns):
        return [column for column in named if _rank(column) == Rank.DEFINED]
    return []


def _tell_choice(table: Sheet, chosen: Column, objections: dict[Column, str], notes: Notes) -> None:
    if chosen not in table.columns:
        return
    if not words.role(chosen.name):
        notes.add(f"{chosen.name!r} is the count, as another column is its running total.")
    rivals = with_role(table, "count", "severe_cases", "other disease")
    if names := [c.name for c in rivals if c is not chosen and len(c.values) > 1 and is_numeric(c)]:
        notes.add(f"Counted {chosen.name!r}, not {quoted(names)} (see --cases-column).", "count")
    if _rank(chosen) in (Rank.CLASS, Rank.SUBSET):
        notes.warn(f"{chosen.name!r} may be only some of the cases (see --cases-column).")
    for column, why in objections.items():
        if words.role(column.name) == "count" and _rank(column) < min(_rank(chosen), Rank.TALLY):
            notes.warn(f"{column.name!r} {why}, so {chosen.name!r} is taken for the count.")
    if objections.get(chosen) not in (None, FRACTIONS):  # Those are told with their rows.
        notes.warn(f"{chosen.name!r} {objections[chosen]}. Is it the count? See --cases-column.")


def _places_across(
    table: Sheet,
    named: list[Column],
    unknown: list[Column],
    objections: dict[Column, str],
    region: str | None,
) -> dict[Column, str]:
    """Columns such as 'Cali' and 'Bello', or 'Cali (cases)' and so on, and their total."""
    if with_role(table, "place"):
        return {}
    general = [column for column in named if _rank(column) != Rank.SUBSET]
    specific = [column for column in named + unknown if column not in general]
    places = {column: name for column in specific if (name := _place_in(column.name))}
    if len(places) < 2:
        places, general = {column: column.name for column in unknown}, named
    places = {c: n for c, n in places.items() if not words.NOT_A_PLACE.search(words.meaning(n))}
    # A small place's few cases can look like codes, so one odd column does not decide.
    doubts = [objections[column] for column in places if column in objections]
    if len(places) - len(doubts) < 2 or FRACTIONS in doubts:
        return {}
    places = {column: n for column, n in places.items() if objections.get(column) != IDENTIFIER}
    asked_for = region and words.fold(region) in map(words.fold, places.values())
    totals = {column: "Total" for column in general[:1] if words.tokens(column.name) == {"total"}}
    if general and not (totals or asked_for):
        return {}
    return places | totals if len(set(places.values())) == len(places) else {}


def _place_in(header: str) -> str | None:
    """What is left of a header without the words for cases at its start or end."""
    gaps = list(re.finditer(r"[\s_(\[:\uff08]+", header))
    for gap in gaps:
        if _names_cases(header[gap.end() :]):
            return header[: gap.start()].strip(" -")
    for gap in reversed(gaps):
        if _names_cases(header[: gap.start()]):
            return header[gap.end() :].strip(" -)]\uff09")
    return None


def _names_cases(text: str) -> bool:
    return words.count_rank(text) in range(Rank.DEFINED + 1) and not words.tokens(text) & words.WEEK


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


def is_line_list(table: Sheet, times: dict[str, Column]) -> bool:
    """Whether each row is one case."""
    evidence = Evidence(table, times)
    named, unknown = _candidates(table, times)
    counts = [
        column
        for column in named
        if column.sample() not in ([], ["1"]) and not evidence.is_identifier(column)
    ]
    if any(_rank(column) <= Rank.TALLY for column in counts):
        return False
    if _is_about_people(table) or "reported" in times:
        # 'Confirmed' can be a count by age, or one person's yes or no.
        return all(_rank(c) == Rank.SUBSET or {*c.sample()} <= {*"0129"} for c in counts)
    if not counts and evidence.repeats > 0.5 and _falls_on_any_day(table, times):
        return True
    if not (named or unknown) and with_role(table, "sex") and evidence.repeats > 0.5:
        return not _has_rows_by_kind(table, times)
    measures = with_role(table, "rate", "deaths", "severe_cases", "other disease", "temperature")
    measures += with_role(table, "measure", "comparison")
    if counts or any(map(is_numeric, measures)) or any(map(_is_blank, named)):
        return False
    if named and not unknown:
        return evidence.repeats > 0
    onset = any(words.tokens(column.name) & words.ONSET for column in times.values())
    if unknown:
        numbered = any(map(evidence.is_identifier, named + unknown))
        uneven = not _has_rows_by_kind(table, times)
        return evidence.repeats > 0.2 and uneven and (onset or numbered)
    return onset or evidence.repeats > 0.1 or bool(with_role(table, "code", "sex", "age"))


def _has_rows_by_kind(table: Sheet, times: dict[str, Column]) -> bool:
    """Whether nearly every period has as many rows, as with a row for each place or age group."""
    rows = np.bincount(combinations([column.codes for column in times.values()]))
    return len(rows) >= 4 and commonest(rows)[1] > 0.75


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


def _is_about_people(table: Sheet) -> bool:
    """Whether there is an age in years, a name or a date of birth, which only a person has."""
    of_groups = {"grupo", "group", "mean", "median"}
    ages = [c for c in with_role(table, "age") if not words.tokens(c.name) & of_groups]
    return any(map(is_numeric, ages)) or any(
        words.tokens(c.name) & words.PERSON for c in table.columns
    )
