"""Sheets of any layout, brought to one long table whose columns are named for what they hold."""

import re
from dataclasses import dataclass, replace

import numpy as np

from denguecast.data import filters, roles, wide, words
from denguecast.data.layout import YEAR
from denguecast.data.notes import Notes, quoted
from denguecast.data.numbers import is_numeric, read_numbers
from denguecast.data.options import Options
from denguecast.data.roles import NoCases
from denguecast.data.table import Column, Ints, Sheet
from denguecast.errors import InputError

TIME_KEYS = ("date", "year", "month", "week", "day")
_PUBLISHED_SERIES = ("temperature", "severe_cases", "nowcast", "nowcast_lower", "nowcast_upper")


@dataclass(frozen=True, eq=False)
class Records:
    """A row is a count for a period, or in a line list one case.

    The keys of `columns` are `sheet`, `count`, `population`, `resolution`, `stated years` and those
    of `time_columns`, and any number that begin with a kind: `place:` from widest to finest,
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

    def row_name(self, row: int | np.integer) -> str:
        return f"row {self.rows[row]} of {self.columns['sheet'][row]}"


def understand(table: Sheet, options: Options, notes: Notes) -> Records:
    if not len(table):
        raise NoCases(f"{table.name} has no rows of data. Export it again.")
    table = _lengthened(table, options)
    times = _times(table, options)
    line_list = options.counts == "rows"
    count = None if line_list else _count(table, list(times.values()), options, notes)
    if not (options.counts or options.cases_column or table.melted):
        line_list = roles.is_line_list(table, times, count)
    if not line_list and not table.melted and not options.cases_column:
        if across := _place_headers(table, times, count, options):
            notes.add(
                f"Each of the columns {quoted(across.values())} is read as a place (see --cases-column).",
                "across",
            )
            return understand(
                wide.melt(table, across, "place"), replace(options, region_column=None), notes
            )
        count = count or _only_numbers(table, times, notes)
    disease = filters.disease_column(table)
    if disease and disease not in filters.conditioned(table, tuple(options.where)):
        kept = filters.keep_dengue(table, disease, line_list, notes)
        now = dict(zip(table.columns, kept.columns, strict=True))
        table, disease, count = kept, now[disease], count and now[count]
        times = {role: now[column] for role, column in times.items()}
    if line_list:
        filters.warn_of_discarded(table, notes)
        columns = {"date": times["date"]} if "date" in times else dict(times)
        columns |= {"reported": times["reported"]} if "reported" in times else {}
    else:
        columns = _dating_counts(times) | {"count": count}  # type: ignore[dict-item]
    columns |= _places(table, times, [c for c in (count, disease) if c], line_list, options, notes)
    columns |= {role: c for role in ("population", "resolution") if (c := _best(table, role))}
    if not line_list:
        columns |= _describing_counts(table, [*columns.values(), *times.values()], disease)
    columns["sheet"] = Column.constant("", table.name, len(table))
    columns["stated years"] = Column.constant("", _stated_years(table), len(table))
    return Records(columns, table.rows, line_list, " ".join(table.title), table.melted)


def _lengthened(table: Sheet, options: Options) -> Sheet:
    if table.melted or options.cases_column or options.counts == "rows":
        return table
    times = roles.time_columns(table, options)
    has_time = bool(times.keys() - {"year"})
    if has_time and "year" in times:
        return table
    return wide.melt_periods(table, has_time) or table


def _times(table: Sheet, options: Options) -> dict[str, Column]:
    times = roles.time_columns(table, options)
    if not times.keys() - {"year"}:
        raise NoCases(
            f"{table.name} has no column of dates, weeks or months among "
            f"{quoted((column.name for column in table.columns), 12)}. Name it with --date-column; "
            "yearly totals cannot be used."
        )
    return times


def _dating_counts(times: dict[str, Column]) -> dict[str, Column]:
    kept = {role: column for role, column in times.items() if role != "reported"}
    if {"date", "week", "year"} <= kept.keys() and not roles.dates_the_period(kept["date"]):
        del kept["date"]
    return kept


def _count(table: Sheet, taken: list[Column], options: Options, notes: Notes) -> Column | None:
    if table.melted:
        return table.columns[-1]
    if options.cases_column:
        return filters.named(table, options.cases_column)
    return roles.count_column(table, taken, notes)


def _place_headers(
    table: Sheet, times: dict[str, Column], count: Column | None, options: Options
) -> dict[Column, str]:
    """The columns that are each one place's counts, with the places' names."""
    if roles.with_role(table, "place") or (count and words.tokens(count.name) != {"total"}):
        return {}
    unknown = roles.unknown_numbers(table, list(times.values()))
    columns = [c for c in unknown if not words.NOT_A_PLACE.search(words.fold(c.name))]
    values = [read_numbers(c, options.decimal, Notes(), whole=True).values for c in columns]
    if len(columns) < 2 or any((np.nan_to_num(numbers) % 1).any() for numbers in values):
        return {}
    return {column: column.name for column in [*columns, *filter(None, [count])]}


def _only_numbers(table: Sheet, times: dict[str, Column], notes: Notes) -> Column:
    unknown = roles.unknown_numbers(table, list(times.values()))
    whole = [
        column
        for column in unknown
        if not (np.nan_to_num(read_numbers(column, None, Notes(), whole=True).values) % 1).any()
    ]
    if len(whole) != 1:
        raise NoCases(
            f"{table.name} has no column that is clearly the count of cases among "
            f"{quoted((column.name for column in table.columns), 12)}. Name it with "
            "--cases-column, or give --counts rows if each row is one case."
        )
    notes.warn(
        f"{whole[0].name!r} is taken for the count of cases: it is the only one that can be."
    )
    return whole[0]


def _places(
    table: Sheet,
    times: dict[str, Column],
    taken: list[Column],
    line_list: bool,
    options: Options,
    notes: Notes,
) -> dict[str, Column]:
    places = [c for c in roles.place_columns(table) if c not in [*taken, *times.values()]]
    if not places and not line_list:
        guess = roles.unnamed_place(table, list(times.values()), [*taken, *times.values()])
        if guess and not options.region_column:
            notes.add(f"The places are those of {guess.name!r} (see --region-column).", "place")
        places = [guess] if guess else []
    names = [column for column in places if not is_numeric(column)] or places
    codes = [column for column in places[-1:] + places[-2:-1] if column not in names][:1]
    finer: list[Column] = []
    if options.region_column == "none":
        names, finer, codes = [], names, []
    elif options.region_column:
        chosen = filters.named(table, options.region_column)
        at = names.index(chosen) if chosen in names else None
        if at is None:
            names, finer = [chosen], [column for column in names if chosen not in codes]
        else:
            names, finer = names[: at + 1], names[at + 1 :]
        codes = codes if not finer and at is not None else []
    levels = {f"place:{words.place_level(c.name) or 'place'}": c for c in names}
    parts = {f"part:place {words.place_level(column.name)}": column for column in finer}
    return levels | parts | {"code:": column for column in codes if not line_list}


def _best(table: Sheet, role: str) -> Column | None:
    """Of several such columns, the one with the plainest header."""
    columns = [c for c in roles.with_role(table, role) if role == "resolution" or is_numeric(c)]
    return min(columns, key=lambda c: len(words.tokens(c.name) - {"total"}), default=None)


def _describing_counts(
    table: Sheet, taken: list[Column], disease: Column | None
) -> dict[str, Column]:
    columns = {f"series:{role}": c for role in _PUBLISHED_SERIES if (c := _best(table, role))}
    columns = {key: column for key, column in columns.items() if column not in taken}
    for column in table.columns:
        role = words.role(column.name)
        if column in taken or column in columns.values() or not column.name:
            continue
        numeric = is_numeric(column)
        if column is disease:
            columns["part:disease"] = column.map(
                lambda text: "dengue" if words.dengue_form(text) == "plain" else words.fold(text)
            )
        elif role in ("age", "sex", "serotype") and (not numeric or _is_class_code(column)):
            columns[f"part:{words.fold(column.name)}"] = column
        elif role not in ("code", "place", "date", "week", "month", "year") and numeric:
            if not table.melted and column.name not in ("date", "cases"):
                columns.setdefault(f"series:{column.name}", column)
        elif not (role == "code" and len(column.values) == len(column)):
            columns[f"other:{column.name}"] = column
    return columns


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
    return " ".join(min(filter(None, own + stated), key=len, default=[]))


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
