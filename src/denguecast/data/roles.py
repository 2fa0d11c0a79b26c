"""Recognising a table's columns, by their headers and by what they hold."""

import re
from dataclasses import replace

import numpy as np

from denguecast.data import words
from denguecast.data.filters import named
from denguecast.data.labels import parse_label
from denguecast.data.notes import Notes, quoted
from denguecast.data.numbers import is_nothing, is_numeric, read_numbers
from denguecast.data.options import Options
from denguecast.data.table import Column, Sheet, combinations
from denguecast.errors import InputError

_PLAIN_DATE = words.DATE | words.WEEK | words.MONTH | words.EPI | words.YEAR
_LEVELS = list(words.PLACE_LEVELS)


class NoCases(InputError):
    """A sheet is not a table of cases. That is an error only if no other sheet is one."""


def with_role(table: Sheet, *roles: str | None) -> list[Column]:
    return [column for column in table.columns if words.role(column.name) in roles]


def time_columns(table: Sheet, options: Options) -> dict[str, Column]:
    """The columns that date a row, as `date`, `reported`, `year`, `month`, `week` and `day`."""
    found = {}
    for role in ("year", "month", "week"):
        columns = [c for c in with_role(table, role) if not parse_label(c.name)]  # Not 'Week 1'.
        columns = [column for column in columns if _share(column, bool) >= 0.3]
        if columns:
            found[role] = min(columns, key=lambda column: _date_rank(column.name))
    dates = [column for column in with_role(table, "date", "code", None) if _holds_periods(column)]
    dates = [column for column in dates if not words.tokens(column.name) & words.OTHER_DATE]
    dates.sort(key=lambda column: (_date_rank(column.name), -_share(column, _is_date)))
    if options.date_column:
        found = _with_chosen(named(table, options.date_column), found)
    elif dates and (len(dates[0].values) > 1 or not found.keys() & {"week", "month"}):
        found["date"] = dates[0]
        _check_tie(dates, found)
    elif "month" in found and "week" not in found:
        days = [c for c in table.columns if words.tokens(c.name) in ({"day"}, {"dia"})]
        found |= {"day": days[0]} if days else {}
    reports = [c for c in dates if words.tokens(c.name) & (words.REPORT | words.ENTRY)]
    if "date" in found and words.tokens(found["date"].name) & words.ONSET and reports:
        found["reported"] = reports[0]
    return found


def _with_chosen(column: Column, found: dict[str, Column]) -> dict[str, Column]:
    role = words.role(column.name)
    if role not in ("week", "month"):
        role = (
            "week"
            if _share(column, lambda label: label.number and not label.year) > 0.5
            else "date"
        )
    return {role: column} | ({"year": found["year"]} if "year" in found else {})


def _is_date(label: object) -> bool:
    return bool(getattr(label, "is_date", False))


def _share(column: Column, test) -> float:  # noqa: ANN001
    """The share of the filled rows that are a period and pass the test."""
    spread = column.take(slice(None, None, len(column) // 100 + 1))
    cells = (
        [spread.texts[code] for code in spread.codes] if spread.filled.any() else column.sample()
    )
    labels = [parse_label(cell) for cell in cells if not is_nothing(cell)]
    return sum(bool(label and test(label)) for label in labels) / max(len(labels), 1)


def _holds_periods(column: Column) -> bool:
    if words.role(column.name) == "date":
        return (
            _share(column, lambda l: l.is_date or l.week or l.month or (l.year and l.number)) >= 0.3
        )
    # Plain numbers can be read as serial dates, so they need a header that says so.
    spelled = _share(column, lambda l: l.is_date or l.week or l.month or (l.year and l.number))
    return spelled >= 0.6 and not is_numeric(column)


def _date_rank(header: str) -> int:
    """Lower is better: onset, then a plain date or a period's start, then the date of report."""
    said = words.tokens(header)
    if said & words.ONSET:
        return 0
    if said <= _PLAIN_DATE | words.START:
        return 1
    if said <= _PLAIN_DATE | words.END:
        return 2
    return 3 if said & words.REPORT else 4


def _check_tie(dates: list[Column], found: dict[str, Column]) -> None:
    best = dates[0]
    rivals = [
        column
        for column in dates
        if _date_rank(column.name) == _date_rank(best.name) == 4 and _share(column, _is_date) > 0.5
    ]
    if len(rivals) > 1 and "week" not in found:
        raise InputError(
            f"Any of {quoted(column.name for column in rivals)} could date the cases. "
            "Name one with --date-column."
        )


def dates_the_period(column: Column) -> bool:
    """Whether a date beside a week number is that week's own, and not some other event's."""
    return _date_rank(column.name) <= 2


def place_columns(table: Sheet) -> list[Column]:
    """From the widest level to the finest. Where the patients live wins over where they were seen."""
    places = [c for c in with_role(table, "place") if not all(map(is_nothing, c.sample()))]
    places = [c for c in places if len(c.values) > 1 or not is_numeric(c)]
    homes = [column for column in places if words.tokens(column.name) & words.RESIDENCE]
    if len(homes) < len(places) and homes:
        taken = {words.place_level(column.name) for column in homes}
        places = [
            column
            for column in places
            if column in homes
            or (not (words.place_level(column.name) in taken or is_numeric(column))
            and len(column.values) < max(len(home.values) for home in homes)
            and not words.tokens(column.name) & words.REPORT)
        ]
    return sorted(places, key=_fineness)


def _fineness(column: Column) -> tuple[str, bool, int, int]:
    # Provinces are above departments in Argentina and below them in Peru, so size decides.
    level, digit = re.findall(r"(\D+)(\d*)", words.place_level(column.name) or "")[0]
    return digit, level != "country", len(column.values), _LEVELS.index(level)


def unnamed_place(table: Sheet, times: list[Column], taken: list[Column]) -> Column | None:
    """A column of text that tells apart the rows of one period, whatever its header."""
    period = combinations([column.codes for column in times])
    repeats = len(table) - period.max() - 1
    for column in with_role(table, None, "code") if repeats or table.melted else []:
        labels = column.sample()
        if column in taken or not labels or (is_numeric(column) and not table.melted):
            continue
        if any(words.DEFINITION.search(words.fold(label)) for label in labels):
            continue
        left = len(table) - combinations([period, column.codes]).max() - 1
        many_rows_each = len(table) >= 2 * len(column.values)
        if left <= 0.1 * repeats and many_rows_each and not is_numeric(column):
            return column
    return None


def count_column(table: Sheet, taken: list[Column], notes: Notes) -> Column | None:
    """The column that its header calls the count of dengue cases."""
    ranks = {
        column: words.count_rank(column.name) or 0
        for column in with_role(table, "count")
        if column not in taken and (is_numeric(column) or _is_blank(column))
    }
    if any(map(is_numeric, ranks)):
        ranks = {column: rank for column, rank in ranks.items() if not _is_blank(column)}
    if with_role(table, "other disease"):  # A total would be of all the diseases.
        ranks = {c: rank for c, rank in ranks.items() if "dengue" in words.tokens(c.name)} or ranks
    if not ranks:
        return None
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1 and ranks[best[0]] == words.CLASS_RANK:
        return _added(best, notes)
    totals = [column for column in best if "total" in words.tokens(column.name)]
    if len(best) > 1 and len(totals) == 1 and ranks[best[0]] > 2:
        best = totals
    if any(not _same(column, best[0]) for column in best[1:]):
        raise InputError(
            f"Any of {quoted((column.name for column in best), 8)} could be the count of cases. "
            "Name one with --cases-column."
        )
    others = [
        c.name
        for c in with_role(table, "count", "severe_cases", "other disease")
        if c is not best[0] and c not in taken
    ]
    if others:
        notes.add(f"Counted {best[0].name!r}, not {quoted(others)} (see --cases-column).", "count")
    return best[0]


def _is_blank(column: Column) -> bool:
    return all(map(is_nothing, column.sample()))


def _same(one: Column, other: Column) -> bool:
    return one.texts == other.texts and np.array_equal(one.codes, other.codes)


def _added(classes: list[Column], notes: Notes) -> Column:
    """Dengue with and without warning signs, which together are dengue that is not severe."""
    names = [column.name for column in classes]
    if len(classes) > 2:
        raise InputError(
            f"Any of {quoted(names, 8)} could be the count. Name one with --cases-column."
        )
    notes.add(f"Added up {quoted(names)}; severe dengue is not counted (see --cases-column).")
    first, second = (read_numbers(column, None, notes, whole=True) for column in classes)
    cells = [
        classes[0][row]
        if first.unreadable[row] or a < 0
        else classes[1][row]
        if second.unreadable[row] or b < 0
        else ""
        if np.isnan(a + b)
        else f"{a + b:.12g}"
        for row, (a, b) in enumerate(zip(first.values, second.values, strict=True))
    ]
    return replace(Column.of("", cells), name=" + ".join(names))


def unknown_numbers(table: Sheet, taken: list[Column]) -> list[Column]:
    """The columns of numbers whose headers mean nothing to the reader."""
    return [c for c in with_role(table, None) if c not in taken and c.name and is_numeric(c)]


def is_line_list(table: Sheet, times: dict[str, Column], count: Column | None) -> bool:
    dating = [column.codes for column in [*times.values(), *with_role(table, "place")]]
    if count is not None and (words.count_rank(count.name) or 0) <= 1 and count.sample() != ["1"]:
        return False
    repeats = 1 - (combinations(dating).max() + 1) / len(table)
    if count is not None:
        weak = (words.count_rank(count.name) or 0) > 1 and not words.tokens(
            count.name
        ) & words.TALLY - {"n", "no", "num", "numero", "number", "nro"}
        if count.sample() == ["1"] or (weak and _is_about_people(table)):
            return repeats > 0 or "reported" in times
        return False
    if _is_about_people(table) or "reported" in times:
        return True
    if with_role(table, "rate", "deaths", "severe_cases", "count", "other disease", "temperature"):
        return False
    onset = any(words.tokens(column.name) & words.ONSET for column in times.values())
    if unknown_numbers(table, list(times.values())):
        return onset and repeats > 0.2
    return onset or repeats > 0.1 or bool(with_role(table, "code", "sex", "age"))


def _is_about_people(table: Sheet) -> bool:
    """Whether there is an age in years, or a date of birth, which only a person has."""
    ages = [
        c
        for c in with_role(table, "age")
        if is_numeric(c) and not words.tokens(c.name) & {"grupo", "group", "mean", "median"}
    ]
    born = any(words.tokens(column.name) & words.BIRTH for column in table.columns)
    return bool(ages) or born
