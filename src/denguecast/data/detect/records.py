"""Sheets of any layout, brought to one long table whose columns are named for what they hold."""

from dataclasses import dataclass, replace

import numpy as np

from denguecast.data.arrays import Ints
from denguecast.data.detect import case_rows, count_columns, filters, titles, wide, words
from denguecast.data.detect.columns import NoCases, with_role
from denguecast.data.detect.dates import YEAR, parse_label
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.detect.other_columns import beside_counts, plainest
from denguecast.data.detect.place_columns import place_columns, unnamed_place
from denguecast.data.detect.time_columns import TIME_KEYS, dates_the_period, has_years, time_columns
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, quoted
from denguecast.data.options import Options


@dataclass(frozen=True, eq=False)
class Records:
    """A row is a count for a period, or in a line list one case.

    The keys of `columns` are `sheet`, `count`, `population`, `resolution`, `stated years`, `as of`
    and those of `time_columns`, and any that begin with a kind: `place:` from widest to finest,
    `code:` for a place's number, `part:` for what rows are added up over (age, sex, smaller
    places), `series:` for other numbers to keep, and `other:` for the remaining text.
    """

    columns: dict[str, Column]
    rows: Ints
    line_list: bool
    title: str
    melted: str

    def __len__(self) -> int:
        return len(self.rows)

    def kind(self, kind: str) -> dict[str, Column]:
        start = f"{kind}:"
        return {key[len(start) :]: c for key, c in self.columns.items() if key.startswith(start)}

    def times(self) -> list[Column]:
        return [self.columns[key] for key in TIME_KEYS if key in self.columns]

    def row_name(self, row: int | np.integer) -> str:
        return f"row {self.rows[row]} of {self.columns['sheet'][row]}"


def records_of(table: Sheet, options: Options, notes: Notes) -> Records:
    if not len(table):
        raise NoCases(f"{table.name} has no rows of data. Export it again.")
    table = titles.dated_by_name(_lengthened(table, options, notes), options, notes)
    line_list = options.counts == "rows"
    if not (options.counts or options.cases_column or table.melted):
        line_list = count_columns.is_line_list(table, _times(table, options))
    table, disease = case_rows.of_dengue_cases(table, options, line_list, notes)
    times = _times(table, options)
    if line_list:
        columns = dict(times)
    else:
        count = _count(table, times, options, notes)
        if isinstance(count, dict):
            names = quoted(column.name for column in count)
            notes.add(f"The columns {names} are read as places (see --cases-column).", "across")
            long = wide.melt(_without_others_of(table, count), count, "place")
            added_up = "none" if options.region_column == "none" else None
            return records_of(long, replace(options, region_column=added_up), notes)
        columns = _dating_counts(table, times) | {"count": count}
    taken = [*columns.values(), *times.values()]
    columns |= _places(
        table, times, taken + ([disease] if disease else []), line_list, options, notes
    )
    columns |= {role: c for role in ("population", "resolution") if (c := plainest(table, role))}
    columns["as of"] = titles.as_of(table)
    if not line_list:
        columns |= beside_counts(table, columns, taken, disease)
    columns["sheet"] = Column.constant("", table.name, len(table))
    columns["stated years"] = Column.constant("", titles.stated_years(table), len(table))
    return Records(columns, table.rows, line_list, " ".join(table.title), table.melted)


def _lengthened(table: Sheet, options: Options, notes: Notes) -> Sheet:
    if table.melted or options.cases_column or options.counts == "rows":
        return table
    times = time_columns(table, options)
    has_time = bool(times.keys() - {"year"})
    counts = [c.name for c in with_role(table, "count") if not YEAR.search(c.name)]
    has_count = any(words.count_rank(name) == words.Rank.CASES for name in counts)
    if has_time and ("year" in times or has_count or has_years(times)):
        return table  # A column named for a year is then there for comparison.
    if long := wide.melt_periods(table, has_time):
        wide.check_total_column(table, long, notes)
    return long or table


def _times(table: Sheet, options: Options) -> dict[str, Column]:
    times = time_columns(table, options)
    if not times.keys() - {"year"}:
        headers = quoted((column.name for column in table.columns), 12)
        if times or any(YEAR.fullmatch(column.name) for column in table.columns):
            raise NoCases(
                f"{table.name} has only yearly totals, it seems, under {headers}. Export the "
                "counts by week or month; or name a column of those with --date-column."
            )
        raise NoCases(
            f"{table.name} has no column of dates, weeks or months among {headers}. "
            "Name it with --date-column. A day and month need their year."
        )
    return times


def _dating_counts(table: Sheet, times: dict[str, Column]) -> dict[str, Column]:
    kept = {role: column for role, column in times.items() if role != "reported"}
    if {"date", "week", "year"} <= kept.keys() and not dates_the_period(kept["date"]):
        del kept["date"]
    if "date" in kept and _is_hub_data(table):
        kept["date"] = _as_last_days(kept["date"])
    return kept


def _is_hub_data(table: Sheet) -> bool:
    headers = {column.name for column in table.columns}
    return {"date", "location"} < headers and bool(headers & {"observation", "location_name"})


def _as_last_days(column: Column) -> Column:
    """Forecast hubs date a week by its Saturday, even where the header is a plain 'date'."""
    labels = map(parse_label, column.sample())
    saturdays = all(label and label.date and label.date.weekday() == 5 for label in labels)
    return replace(column, name="date (week ending)") if saturdays else column


def _count(
    table: Sheet, times: dict[str, Column], options: Options, notes: Notes
) -> Column | dict[Column, str]:
    if table.melted:
        return table.columns[-1]
    if options.cases_column:
        return filters.named(table, options.cases_column)
    return count_columns.find_counts(table, times, options.region, notes)


def _without_others_of(table: Sheet, places: dict[Column, str]) -> Sheet:
    """A column such as 'Cali temperature' must not go to every place."""
    names = [words.tokens(name) for name in places.values() if name != "Total"]
    columns = [
        column
        for column in table.columns
        if column in places or not any(name and name < words.tokens(column.name) for name in names)
    ]
    return replace(table, columns=columns)


def _places(
    table: Sheet,
    times: dict[str, Column],
    taken: list[Column],
    line_list: bool,
    options: Options,
    notes: Notes,
) -> dict[str, Column]:
    places = [column for column in place_columns(table) if column not in taken]
    guess = None if line_list else unnamed_place(table, [*times.values(), *places], taken)
    if guess and (len(guess.values) > 2 or not places):
        places.append(guess)
        if not options.region_column:
            notes.add(f"The places are those of {guess.name!r} (see --region-column).", "place")
    names = [column for column in places if not is_numeric(column)] or places
    code = next((c for c in places[:-3:-1] if c not in names and not line_list), None)
    finer: list[Column] = []
    if options.region_column == "none":
        names, finer = [], names
    elif options.region_column:
        chosen = filters.named(table, options.region_column)
        if chosen in names:
            names, finer = names[: names.index(chosen) + 1], names[names.index(chosen) + 1 :]
        else:
            names, finer, code = [chosen], names, None
    columns = {f"place:{words.place_level(c.name) or c.name}": c for c in names}
    columns |= {f"part:place {words.place_level(c.name)}": c for c in finer}
    return columns | ({"code:": code} if code and not finer else {})
