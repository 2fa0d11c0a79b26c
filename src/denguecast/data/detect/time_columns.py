"""Recognising the columns of time, by their headers and by what they hold."""

from collections.abc import Callable

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.detect import words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.dates import Label, parse_label
from denguecast.data.detect.filters import named
from denguecast.data.detect.numbers import is_nothing, is_numeric
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import quoted
from denguecast.data.options import Options

TIME_KEYS = ("date", "year", "month", "week", "day")
_PLAIN_DATE = words.DATE | words.WEEK | words.MONTH | words.EPI | words.YEAR | {"target"}
_WEEK_NUMBERS = {str(week) for week in range(1, 54)}


def time_columns(table: Sheet, options: Options) -> dict[str, Column]:
    """The columns that date a row, as `date`, `end`, `reported`, `year`, `month`, `week`, `day`."""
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
        found |= _end_of_period(dates)
    elif "month" in found:
        days = [c for c in table.columns if words.tokens(c.name) in ({"day"}, {"dia"}, {"date"})]
        if days and ("week" not in found or len(days[0].values) > 7):
            found = _loosely_named(table, found) | found | {"day": days[0]}
            return {role: column for role, column in found.items() if role != "week"}
    found = _loosely_named(table, found) | found
    if not found.keys() - {"year"}:
        found |= _by_content(table, found.get("year"))
    reports = [c for c in dates if words.tokens(c.name) & (words.REPORT | words.ENTRY)]
    if "date" in found and words.tokens(found["date"].name) & words.ONSET and reports:
        found["reported"] = reports[0]
    return found


def _end_of_period(dates: list[Column]) -> dict[str, Column]:
    start, *others = dates
    ends = [c for c in others if _date_rank(c.name) == 2 and _share(c, _is_date) > 0.5]
    if not ends or _date_rank(start.name) != 1:
        return {}
    # Running totals all start on the year's first day, so only their end dates them.
    return {"date" if 4 * len(start.values) <= len(ends[0].values) else "end": ends[0]}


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


def _by_content(table: Sheet, year: Column | None) -> dict[str, Column]:
    """In a language that the reader lacks: years, and numbers that go round 1 to 12 or 1 to 52."""
    unknown = with_role(table, None)
    years = [c for c in unknown if _share(c, lambda label: label.year and not any(label[1:])) == 1]
    year = year or (years[0] if len(years) == 1 else None)
    found = []
    for column in unknown if year else []:
        numbers = [int(text) if text.isdecimal() else 0 for text in column.texts[:54]]
        unit = {12: "month", 52: "week", 53: "week"}.get(len(numbers))
        if unit and sorted(numbers) == list(range(1, len(numbers) + 1)):
            steps = np.diff(np.array(numbers)[column.codes])
            found += [{unit: column}] if np.isin(steps, (0, 1)).mean() > 0.85 else []
    return {"year": year} | found[0] if year and len(found) == 1 else {}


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
