"""From a source to its records: every sheet that holds cases, and populations from the others."""

from denguecast.data import filters, roles, words
from denguecast.data.layout import YEAR, find_tables
from denguecast.data.notes import Notes, quoted
from denguecast.data.numbers import is_numeric
from denguecast.data.options import Options
from denguecast.data.records import Records, stack, understand
from denguecast.data.roles import NoCases
from denguecast.data.sources import Opener, Source, source_name, stem
from denguecast.data.table import Sheet
from denguecast.errors import InputError


def gather(source: Source, options: Options, notes: Notes) -> tuple[Records, list[Sheet]]:
    """The records of cases, and the tables that only give each place's population."""
    sheets = Opener(options, notes).sheets(source)
    found = [
        (table, own) for sheet in sheets for own in [Notes()] for table in find_tables(sheet, own)
    ]
    if not found:
        raise InputError(f"{source_name(source)} is empty. Export or download it again.")
    censuses = [table for table, _ in found if len(found) > 1 and _is_census(table)]
    names = _chosen([table.name for table, _ in found if table not in censuses], options, notes)
    found = [(table, own) for table, own in found if table.name in names]
    parts, skipped = [], {}
    matched: set[str] = set()
    for table, own in found:
        try:
            parts.append(_records(table, options, own, matched, alone=len(found) == 1))
            notes.update(own)
        except NoCases as error:
            skipped[table] = error
    missed = [condition for condition in options.where if condition not in matched]
    if missed and (len(found) == 1 or parts):
        raise filters.unmatched(missed[0], [t for t, _ in found if t not in skipped or not parts])
    if not parts:
        raise skipped[max(skipped, key=len)]
    for table, reason in skipped.items():
        if YEAR.search(table.name) and len(table):
            notes.warn(f"A sheet is left out. {reason}")
    if skipped:
        notes.add(f"No cases were read from {quoted(table.name for table in skipped)}.")
    if len(read := dict.fromkeys(t.name for t, _ in found if t not in skipped)) > 1:
        notes.add(f"Read {quoted(read, 3)} together (see --sheet).")
    return stack(parts), censuses


def _records(
    table: Sheet, options: Options, notes: Notes, matched: set[str], alone: bool
) -> Records:
    table = filters.fill_merged_cells(table, notes)
    try:
        for name in filter(None, [options.date_column, options.cases_column]):
            filters.named(table, name)
        table = filters.apply_conditions(table, options.where, matched)
    except InputError as error:
        raise error if alone else NoCases(f"{table.name}: {error}") from None
    if options.where and not len(table):
        raise NoCases(f"No row of {table.name} meets all of --where. Check the conditions.")
    if (
        not alone
        and len(table) < 20
        and not any(map(is_numeric, table.columns))
        and not roles.with_role(table, "date")
    ):
        raise NoCases(f"{table.name} holds only text. Give a table of dates and counts.")
    return understand(table, options, notes)


def _is_census(table: Sheet) -> bool:
    dated = roles.with_role(table, "count", "week", "month", "age", "sex")
    has_both = roles.with_role(table, "place") and roles.with_role(table, "population")
    named = any(words.role(column.name) for column in table.columns[-1:]) or len(table.columns) < 6
    return bool(has_both and not dated and named)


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
