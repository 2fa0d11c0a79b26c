"""Sheets of any layout, brought to one long table whose columns are named for what they hold."""

import re
from dataclasses import dataclass, replace

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import Ints
from denguecast.data.detect import case_rows, count_columns, filters, strata, wide, words
from denguecast.data.detect.columns import NoCases, with_role
from denguecast.data.detect.dates import YEAR, parse_label, years_in
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.detect.place_columns import place_columns, unnamed_place
from denguecast.data.detect.time_columns import dates_the_period, has_years, time_columns
from denguecast.data.io.sources import stem
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, quoted
from denguecast.data.options import Options

_TIME_KEYS = ("date", "year", "month", "week", "day")
_WEEK_IN_NAME = re.compile(r"(?<![a-z])(se|sem|semana|w|ew|week)[ _-]?\d\d?(?!\d)", re.I)
# The day, and perhaps the time, in the name of a snapshot.
_STAMP = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?:[-_T]?(\d\d)(\d\d(?:\d\d)?))?(?!\d)"
)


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
        return [self.columns[key] for key in _TIME_KEYS if key in self.columns]

    def row_name(self, row: int | np.integer) -> str:
        return f"row {self.rows[row]} of {self.columns['sheet'][row]}"


def records_of(table: Sheet, options: Options, notes: Notes) -> Records:
    if not len(table):
        raise NoCases(f"{table.name} has no rows of data. Export it again.")
    table = _dated_by_name(_lengthened(table, options, notes), options, notes)
    line_list = options.counts == "rows"
    if not (options.counts or options.cases_column or table.melted):
        line_list = count_columns.is_line_list(table, _times(table, options))
    chosen = filters.conditioned(table, options.where)
    settled = [column.name for column in chosen]
    table, diseases = case_rows.keep_dengue(table, chosen, line_list, notes)
    if not line_list and table.melted != "place":
        table = case_rows.keep_new_cases(table, [*settled, diseases or ""], notes)
    disease = filters.named(table, diseases) if diseases else None
    case_rows.warn_of_discarded(table, notes)
    times = _times(table, options)
    if line_list:
        columns = dict(times)
    else:
        count = _count(table, times, options, notes)
        if isinstance(count, dict):
            names = quoted(column.name for column in count)
            notes.add(f"The columns {names} are read as places (see --cases-column).", "across")
            long = wide.melt(_without_others_of(table, count), count, "place")
            return records_of(long, replace(options, region_column=None), notes)
        columns = _dating_counts(table, times) | {"count": count}
    taken = [*columns.values(), *times.values()]
    columns |= _places(
        table, times, taken + ([disease] if disease else []), line_list, options, notes
    )
    columns |= {role: c for role in ("population", "resolution") if (c := _best(table, role))}
    columns["as of"] = _as_of(table)
    if not line_list:
        columns |= _nowcast(table, columns["count"])
        columns |= _describing_counts(table, columns, taken, disease)
    columns["sheet"] = Column.constant("", table.name, len(table))
    columns["stated years"] = Column.constant("", _stated_years(table), len(table))
    return Records(columns, table.rows, line_list, " ".join(table.title), table.melted)


def _dated_by_name(table: Sheet, options: Options, notes: Notes) -> Sheet:
    """A table of one period's counts has that period in its name, as in 'dengue_2024_SE05.csv'."""
    if not with_role(table, "count") or time_columns(table, options):
        return table
    name = stem(table.name)
    week = _WEEK_IN_NAME.search(name) or _WEEK_IN_NAME.search(" ".join(table.title))
    label = parse_label(name)
    if not week and not (label and (label.is_date or label.month)):
        return table
    notes.add("Each table's period is taken from its name or title.")
    period = Column.constant("period", week[0] if week else name, len(table))
    return replace(table, columns=[*table.columns, period])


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


def _best(table: Sheet, role: str) -> Column | None:
    """Of several such columns, the one with the plainest header."""
    columns = [c for c in with_role(table, role) if role == "resolution" or is_numeric(c)]
    return min(columns, key=lambda c: len(words.tokens(c.name) - {"total"}), default=None)


def _as_of(table: Sheet) -> Column:
    """The day on which each row was published: from a column, or else from the file's name."""
    if stated := with_role(table, "as of"):
        return stated[0]
    stamp = _STAMP.search(table.name)
    text = "{}-{}-{} {}:{}".format(*stamp.groups("00")) if stamp else ""
    return Column.constant("", text, len(table))


def _nowcast(table: Sheet, count: Column) -> dict[str, Column]:
    """The publisher's estimate of this count, not of another: 'casos_est' is not for 'casprov'."""
    own = ("nowcast", f"{words.fold(count.name)} ")
    return {
        f"series:{words.role(column.name)}": column
        for column in with_role(table, *words.NOWCASTS)
        if column is not count and is_numeric(column) and words.fold(column.name).startswith(own)
    }


def _describing_counts(
    table: Sheet, found: dict[str, Column], taken: list[Column], disease: Column | None
) -> dict[str, Column]:
    taken = [*found.values(), *taken]
    keys = [c for key, c in found.items() if key in _TIME_KEYS or key.startswith(("place", "part"))]
    keys += filter(strata.is_stratum, table.columns)
    columns = {
        f"series:{role}": c for role in ("temperature", "severe_cases") if (c := _best(table, role))
    }
    columns = {key: column for key, column in columns.items() if column not in taken}
    for column in table.columns:
        role = words.role(column.name)
        if column in taken or column in columns.values() or not column.name:
            continue
        numeric = is_numeric(column)
        if column is disease:
            columns["part:disease"] = column.map(_class_of_dengue)
        elif (
            strata.is_stratum(column)
            or strata.are_separate_classes(column, found["count"], keys)
            or (role is None and not numeric and _has_total(column))
        ):
            columns[f"part:{words.fold(column.name)}"] = column
        elif role not in ("code", "place", "week", "month", "year") and numeric:
            if not table.melted and column.name not in ("date", "cases"):
                columns.setdefault(f"series:{column.name}", column)
        elif not (role == "code" and len(column.values) == len(column)):
            columns[f"other:{column.name}"] = column
    return columns


def _class_of_dengue(label: str) -> str:
    return "dengue" if words.dengue_form(label) == "plain" else words.fold(label)


def _has_total(column: Column) -> bool:
    return 2 < len(column.values) < 30 and any(map(words.is_total, column.texts))


def _stated_years(table: Sheet) -> str:
    """The years that the sheet's title or name gives, leaving aside dates such as the export's."""
    undated = [
        re.sub(r"\d\d?[-/.]\d\d?[-/.]\d{4}|\d{4}([-/._]\d\d?){2}", "", text)
        for text in [*table.title, table.name]
        if not words.tokens(text) & words.OTHER_DATE or text == table.name
    ]
    labelled = [
        text for text in undated if words.tokens(text) & (words.YEAR | {"periodo", "period"})
    ]
    stated = [sorted(set(years_in(text))) for text in [*labelled, *undated]]
    # A sheet called 2023 settles it, whatever title was copied from sheet to sheet.
    own = [years_in(table.name)] if YEAR.fullmatch(table.name) else []
    fewest_first = sorted((years for years in own + stated if years), key=len)
    return " ".join(map(str, fewest_first[0])) if fewest_first else ""


def stack(parts: list[Records]) -> Records:
    """The records of all sheets, one below another."""
    if len(parts) == 1:
        return parts[0]
    if len({part.line_list for part in parts}) > 1:
        listed = next(part for part in parts if part.line_list).columns["sheet"].texts[0]
        raise InputError(
            f"{listed} is a line list, and other sheets hold counts. Choose with --sheet."
        )
    tables = [part.columns for part in parts]
    if all(len(part.kind("place")) <= 1 for part in parts):
        tables = [{re.sub("^place:.*", "place:", key): c for key, c in t.items()} for t in tables]
    columns = {}
    for key in dict.fromkeys(
        key for table in sorted(tables, key=len, reverse=True) for key in table
    ):
        given = {text for table in tables if key in table for text in table[key].texts[:2]}
        default = given.pop() if key.startswith("place:") and len(given) == 1 else ""
        pieces = [
            table[key] if key in table else Column.constant("", default, len(part))
            for table, part in zip(tables, parts, strict=True)
        ]
        columns[key] = Column.joined(pieces)
    return replace(parts[0], columns=columns, rows=np.concatenate([part.rows for part in parts]))
