"""Recognising the columns of time and place, by their headers and by what they hold."""

import re
from collections.abc import Callable

from denguecast._util.errors import InputError
from denguecast.data.detect import words
from denguecast.data.detect.filters import named
from denguecast.data.detect.labels import Label, parse_label
from denguecast.data.detect.numbers import is_nothing, is_numeric
from denguecast.data.io.table import Column, Sheet, combinations
from denguecast.data.notes import quoted
from denguecast.data.options import Options

_PLAIN_DATE = words.DATE | words.WEEK | words.MONTH | words.EPI | words.YEAR
STRATA = ("age", "sex", "serotype", "origin")
_WEEK_NUMBERS = {str(week) for week in range(1, 54)}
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
    found = _loosely_named(table, found) | found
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


def _is_date(label: Label) -> bool:
    return label.is_date


def _is_period(label: Label) -> bool:
    return bool(label.is_date or label.week or label.month or (label.year and label.number))


def _share(column: Column, test: Callable[[Label], object]) -> float:
    """The share of the filled rows that are a period and pass the test."""
    cells = column.values.take(column.codes[:: len(column) // 100 + 1]).to_pylist()
    cells = cells if any(cells) else column.sample()
    labels = [parse_label(cell) for cell in cells if not is_nothing(cell)]
    return sum(bool(label and test(label)) for label in labels) / max(len(labels), 1)


def _holds_periods(column: Column) -> bool:
    if words.role(column.name) == "date":
        return _share(column, _is_period) >= 0.3
    # Numbers can be serial dates, and 'Out' can be October, so these need a header that says so.
    varied = sum(map(bool, map(parse_label, column.sample()))) > 1
    return varied and _share(column, _is_period) >= 0.6 and not is_numeric(column)


def _loosely_named(table: Sheet, found: dict[str, Column]) -> dict[str, Column]:
    """Weeks and years whose header has words that the reader lacks: 'Semana estadística'."""
    if "date" in found:
        return {}
    loose = {}
    for column in with_role(table, None, "date", "code"):
        said = frozenset() if parse_label(column.name) else words.tokens(column.name)
        unnamed = len(column.name) < 2
        of_the_year = said & words.WEEK and not said & {"season", "temporada", "gestacion", "ges"}
        if _share(column, lambda label: label.year and not any(label[1:])) > 0.9:
            if said & words.YEAR or unnamed:
                loose["year"] = column
        elif (of_the_year and _share(column, lambda label: 0 < label.number <= 53) > 0.9) or (
            unnamed and {*column.sample(), "53"} == _WEEK_NUMBERS
        ):
            loose["week"] = column
    return loose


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


def has_years(times: dict[str, Column]) -> bool:
    return any(_share(c, lambda label: label.is_date or label.year) > 0.5 for c in times.values())


def dates_the_period(column: Column) -> bool:
    """Whether a date beside a week number is that week's own, and not some other event's."""
    return _date_rank(column.name) <= 2


def place_columns(table: Sheet) -> list[Column]:
    """From the widest level to the finest. Where patients live wins over where they were seen."""
    places = [c for c in with_role(table, "place") if not (_is_placeholder(c) or _is_status(c))]
    homes = [column for column in places if words.tokens(column.name) & words.RESIDENCE]
    if homes:
        places = homes + [column for column in places if _is_above(column, homes)]
    return sorted(places, key=_fineness)


def _is_placeholder(column: Column) -> bool:
    """InfoDengue's column of localities is all 0, and OpenDengue's finer levels can be all NA."""
    return all(is_nothing(text) or text in ("0", "0.0", "Total") for text in column.sample())


def _is_status(column: Column) -> bool:
    """Whether it says how sure each case is, as a column called 'estado' may."""
    labels = column.sample()
    return len(labels) < 10 and any(words.DEFINITION.search(words.fold(text)) for text in labels)


def _is_above(column: Column, homes: list[Column]) -> bool:
    """Whether the column names wider areas, which the places of residence lie in."""
    level, said = words.place_level(column.name), words.tokens(column.name)
    return (
        level not in [words.place_level(home.name) for home in homes]
        and not (is_numeric(column) or said & words.REPORT)
        and len(column.values) < max(len(home.values) for home in homes)
    )


def _fineness(column: Column) -> tuple[str, bool, int, int, int]:
    # Provinces are above departments in Argentina and below them in Peru, so size decides.
    level, digit = re.findall(r"(\D+)(\d*)", words.place_level(column.name) or "")[0]
    return digit, level != "country", len(column.values), _LEVELS.index(level), -len(column.name)


def unnamed_place(table: Sheet, known: list[Column], taken: list[Column]) -> Column | None:
    """A column of text that tells apart rows that are alike in the `known` ones."""
    candidates = [
        column
        for column in with_role(table, None, "code")
        if column not in known + taken and 1 < len(column.values) <= len(table) / 2
    ]
    candidates = [column for column in candidates if not is_numeric(column)]
    if not candidates:
        return None
    alike = combinations([column.codes for column in known + with_role(table, *STRATA)])
    repeats = len(table) - alike.max() - 1
    for column in candidates if repeats else []:
        left = len(table) - combinations([alike, column.codes]).max() - 1
        if left <= 0.1 * repeats and not _is_status(column):
            return column
    return None
