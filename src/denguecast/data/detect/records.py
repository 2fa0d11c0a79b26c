"""Sheets of any layout, brought to one long table whose columns are named for what they hold."""

import re
from dataclasses import dataclass, replace

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import Ints
from denguecast.data.detect import count_columns, filters, wide, words
from denguecast.data.detect.columns import STRATA, NoCases, with_role
from denguecast.data.detect.dates import parse_label
from denguecast.data.detect.layout import YEAR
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
    table = _dated_by_name(_lengthened(table, options), options, notes)
    line_list = options.counts == "rows"
    if not (options.counts or options.cases_column or table.melted):
        line_list = count_columns.is_line_list(table, _times(table, options))
    table, disease = filters.keep_dengue(table, options.where, line_list, notes)
    times = _times(table, options)
    if line_list:
        filters.warn_of_discarded(table, notes)
        dates = {role: times[role] for role in ("date", "reported") if role in times}
        columns = dates or dict(times)
    else:
        count = _count(table, list(times.values()), options, notes)
        if isinstance(count, list):
            names = quoted(column.name for column in count)
            notes.add(f"The columns {names} are read as places (see --cases-column).", "across")
            long = wide.melt(table, {column: column.name for column in count}, "place")
            return records_of(long, replace(options, region_column=None), notes)
        columns = _dating_counts(times) | {"count": count}
    taken = [*columns.values(), *times.values()]
    columns |= _places(
        table, times, taken + ([disease] if disease else []), line_list, options, notes
    )
    columns |= {role: c for role in ("population", "resolution") if (c := _best(table, role))}
    if not line_list:
        columns["as of"] = _as_of(table)
        columns |= _nowcast(table, columns["count"])
        columns |= _describing_counts(table, [*columns.values(), *taken], disease)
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


def _lengthened(table: Sheet, options: Options) -> Sheet:
    if table.melted or options.cases_column or options.counts == "rows":
        return table
    times = time_columns(table, options)
    has_time = bool(times.keys() - {"year"})
    counts = [c.name for c in with_role(table, "count") if not YEAR.search(c.name)]
    has_count = any(words.count_rank(name) == words.Rank.CASES for name in counts)
    if has_time and ("year" in times or has_count or has_years(times)):
        return table  # A column named for a year is then there for comparison.
    return wide.melt_periods(table, has_time) or table


def _times(table: Sheet, options: Options) -> dict[str, Column]:
    times = time_columns(table, options)
    if not times.keys() - {"year"}:
        raise NoCases(
            f"{table.name} has no column of dates, weeks or months among "
            f"{quoted((column.name for column in table.columns), 12)}. Name it with --date-column; "
            "yearly totals cannot be used."
        )
    return times


def _dating_counts(times: dict[str, Column]) -> dict[str, Column]:
    kept = {role: column for role, column in times.items() if role != "reported"}
    if {"date", "week", "year"} <= kept.keys() and not dates_the_period(kept["date"]):
        del kept["date"]
    return kept


def _count(
    table: Sheet, taken: list[Column], options: Options, notes: Notes
) -> Column | list[Column]:
    """The column of counts, or the columns if each place has its own."""
    if table.melted:
        return table.columns[-1]
    if options.cases_column:
        return filters.named(table, options.cases_column)
    count = count_columns.count_column(table, taken, notes)
    return (
        count_columns.place_headers(table, taken, count)
        or count
        or count_columns.only_numbers(table, taken, notes)
    )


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
    table: Sheet, taken: list[Column], disease: Column | None
) -> dict[str, Column]:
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
        elif role in STRATA and (not numeric or _is_class_code(column)):
            columns[f"part:{words.fold(column.name)}"] = column
        elif role not in ("code", "place", "week", "month", "year") and numeric:
            if not table.melted and column.name not in ("date", "cases"):
                columns.setdefault(f"series:{column.name}", column)
        elif not (role == "code" and len(column.values) == len(column)):
            columns[f"other:{column.name}"] = column
    return columns


def _class_of_dengue(label: str) -> str:
    return "dengue" if words.dengue_form(label) == "plain" else words.fold(label)


def _is_class_code(column: Column) -> bool:
    """Whether the numbers label classes, as under 'Age', or measure, as under 'Mean age'."""
    return len(words.tokens(column.name) - {"id", "group", "grupo", "cod"}) == 1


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
    stated = [sorted(set(YEAR.findall(text))) for text in [*labelled, *undated]]
    # A sheet called 2023 settles it, whatever title was copied from sheet to sheet.
    own = [[table.name]] if YEAR.fullmatch(table.name) else []
    fewest_first = sorted((years for years in own + stated if years), key=len)
    return " ".join(fewest_first[0]) if fewest_first else ""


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
