"""A source's sheets together: the cases of all that hold any, and populations from the others."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.detect import filters, words
from denguecast.data.detect.census import is_census, listed_people
from denguecast.data.detect.columns import NoCases, with_role
from denguecast.data.detect.dates import YEAR
from denguecast.data.detect.layout import find_tables
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.detect.records import Records, records_of
from denguecast.data.detect.years import with_plain_years
from denguecast.data.io.encodings import UNKNOWN_SCRIPT
from denguecast.data.io.sources import stem
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, quoted
from denguecast.data.options import Options


def read_sheets(
    sheets: Iterable[Sheet], source: str, options: Options, notes: Notes
) -> tuple[Records, dict[str, float]]:
    """The records of cases, and the populations that other sheets list, by folded name."""
    found: dict[Sheet, Notes] = {}  # A sheet's notes are told only if it turns out to hold cases.
    for sheet in sheets:
        own = Notes()
        found |= dict.fromkeys(find_tables(sheet, own), own)
        del sheet
    if not found:
        raise InputError(f"{source} is empty. Export or download it again.")
    censuses = [table for table in found if is_census(table)]
    censuses = censuses if len(censuses) < len(found) else []
    names = _chosen([table.name for table in found if table not in censuses], options, notes)
    tables = [table for table in found if table.name in names and table not in censuses]
    read: dict[Sheet, Records] = {}
    skipped: dict[Sheet, NoCases] = {}
    matched: set[str] = set()
    for table in tables:
        try:
            own = Notes()
            read[table] = _records(table, options, own, matched, alone=len(tables) == 1)
            notes.update(found[table])
            notes.update(own)
        except NoCases as error:
            skipped[table] = error
        except InputError as error:
            if len(tables) == 1:
                raise
            raise InputError(f"{table.name}: {error} To read one sheet, give --sheet.") from None
    missed = [condition for condition in options.where if condition not in matched]
    if missed and (len(tables) == 1 or read):
        raise filters.unmatched(missed[0], list(read) or tables)
    if not read and UNKNOWN_SCRIPT in notes.texts:
        raise InputError(f"{source} has no header that can be read. {UNKNOWN_SCRIPT}")
    if not read:
        raise skipped[max(skipped, key=len)]
    _tell_sheets(list(read), skipped, notes)
    people = {name: n for table in censuses for name, n in listed_people(table, options).items()}
    return _stacked(list(read.values())), people


def _records(
    table: Sheet, options: Options, notes: Notes, matched: set[str], *, alone: bool
) -> Records:
    table = with_plain_years(filters.fill_merged_cells(table, notes), notes)
    try:
        for name in filter(None, [options.date_column, options.cases_column]):
            filters.named(table, name)
        table = filters.apply_conditions(table, options.where, matched, notes)
    except InputError as error:
        raise error if alone else NoCases(f"{table.name}: {error}") from None
    if options.where and not len(table):
        raise NoCases(f"No row of {table.name} meets all of --where. Check the conditions.")
    if not alone and _is_prose(table):
        raise NoCases(f"{table.name} holds only text. Give a table of dates and counts.")
    return records_of(table, options, notes)


def _tell_sheets(read: list[Sheet], skipped: dict[Sheet, NoCases], notes: Notes) -> None:
    for table, reason in skipped.items():
        if YEAR.search(table.name) and len(table):
            notes.warn(f"A sheet is left out. {reason}")
    if skipped:
        notes.add(f"No cases were read from {quoted(table.name for table in skipped)}.")
    if len(names := dict.fromkeys(table.name for table in read)) > 1:
        notes.add(f"Read {quoted(names, 3)} together (see --sheet).")


def _is_prose(table: Sheet) -> bool:
    has_data = with_role(table, "date") or any(map(is_numeric, table.columns))
    return len(table) < 20 and not has_data


def _chosen(names: list[str], options: Options, notes: Notes) -> list[str]:
    """The sheet asked for; or all, less those that are named for another disease."""
    if options.sheet:
        stems = [stem(name) for name in names]
        return [(names + names)[words.find_name(options.sheet, names + stems, "sheet")]]
    forms = {name: words.dengue_form(name) for name in names}
    if "plain" not in forms.values():
        return names
    others = [n for n in names if forms[n] == "severe" or (not forms[n] and words.names_disease(n))]
    if others:
        notes.add(f"Left out {quoted(others)}, not being plain dengue (see --sheet).")
    return [name for name in names if name not in others]


def _stacked(parts: list[Records]) -> Records:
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
