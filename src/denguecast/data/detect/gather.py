"""From a source to its records: every sheet that holds cases, and populations from the others."""

from denguecast._util.errors import InputError
from denguecast.data.detect import filters, roles, words
from denguecast.data.detect.layout import YEAR, find_tables
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.detect.records import Records, records_of, stack
from denguecast.data.detect.roles import NoCases
from denguecast.data.detect.wide import melt_periods
from denguecast.data.io.sources import Opener, Source, source_name, stem
from denguecast.data.io.table import Sheet
from denguecast.data.notes import Notes, quoted
from denguecast.data.options import Options


def gather(source: Source, options: Options, notes: Notes) -> tuple[Records, list[Sheet]]:
    """The records of cases, and the tables that only give each place's population."""
    found: dict[Sheet, Notes] = {}  # A sheet's notes are told only if it turns out to hold cases.
    for sheet in Opener(options, notes).sheets(source):
        own = Notes()
        found |= dict.fromkeys(find_tables(sheet, own), own)
        del sheet
    if not found:
        raise InputError(f"{source_name(source)} is empty. Export or download it again.")
    censuses = [table for table in found if _is_census(table)]
    censuses = censuses if len(censuses) < len(found) else []
    names = _chosen([table.name for table in found if table not in censuses], options, notes)
    tables = [table for table in found if table.name in names and table not in censuses]
    read: dict[Sheet, Records] = {}
    skipped: dict[Sheet, NoCases] = {}
    matched: set[str] = set()
    for table in tables:
        try:
            read[table] = _records(table, options, found[table], matched, alone=len(tables) == 1)
            notes.update(found[table])
        except NoCases as error:
            skipped[table] = error
        except InputError as error:
            if len(tables) == 1:
                raise
            raise InputError(f"{table.name}: {error} To read one sheet, give --sheet.") from None
    missed = [condition for condition in options.where if condition not in matched]
    if missed and (len(tables) == 1 or read):
        raise filters.unmatched(missed[0], list(read) or tables)
    if not read:
        raise skipped[max(skipped, key=len)]
    _tell_sheets(list(read), skipped, notes)
    return stack(list(read.values())), censuses


def _records(
    table: Sheet, options: Options, notes: Notes, matched: set[str], *, alone: bool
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
    has_data = roles.with_role(table, "date") or any(map(is_numeric, table.columns))
    return len(table) < 20 and not has_data


def _is_census(table: Sheet) -> bool:
    """Whether the table has a population for each place, and nothing that counts cases."""
    if roles.with_role(table, "count", "week", "month", "age", "sex"):
        return False
    has_both = roles.with_role(table, "place") and roles.with_role(table, "population")
    return bool(has_both) and not melt_periods(table, has_time=False)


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
