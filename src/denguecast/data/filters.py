"""Choosing a table's rows: by the user's conditions, and by disease."""

import re
from dataclasses import replace

from denguecast.data import words
from denguecast.data.notes import Notes, quoted, several
from denguecast.data.numbers import is_numeric
from denguecast.data.table import Column, Sheet
from denguecast.errors import InputError, suggest

# The codes for a discarded case in Brazil's SINAN, Colombia's SIVIGILA and Mexico's open data.
_DISCARDED = {"classi fin": {"5"}, "ajuste": {"6", "d"}, "estatus caso": {"3"}}
_EVENT_CODES = {"210": "dengue", "220": "dengue grave"}  # SIVIGILA's.


def named(table: Sheet, name: str) -> Column:
    return table.columns[words.find_name(name, [c.name for c in table.columns], "column")]


def fill_merged_cells(table: Sheet, notes: Notes) -> Sheet:
    """A year, place or disease written once for a block of rows is copied down the block."""
    columns = list(table.columns)
    for at, column in enumerate(columns):
        if words.role(column.name) in ("year", "place", "disease") and len(column):
            filled = column.filled
            twice = filled[1:] & (column.codes[1:] == column.codes[:-1])
            if filled[0] and filled.mean() <= 0.6 and not twice.any():
                columns[at] = column.filled_down(filled)
                notes.add(f"Empty cells of {column.name!r} take the value above them.")
    return replace(table, columns=columns)


def apply_conditions(table: Sheet, where: tuple[str, ...], matched: set[str]) -> Sheet:
    """The rows that meet every column's conditions. Those that any row met go into `matched`."""
    wanted: dict[tuple[Column, bool], set[str]] = {}
    for condition in where:
        name, equal, value = _parts(condition)
        column = named(table, name)
        wanted.setdefault((column, equal), set()).add(words.fold(value))
        if words.fold(value) in map(words.fold, column.texts):
            matched.add(condition)
    keep = None
    for (column, equal), values in wanted.items():
        meets = column.map(words.fold).where(values.__contains__) == equal
        keep = meets if keep is None else keep & meets
    return table if keep is None else table.take(keep)


def unmatched(condition: str, tables: list[Sheet]) -> InputError:
    name, _, value = _parts(condition)
    known = dict.fromkeys(text for table in tables for text in named(table, name).texts[:5000])
    return InputError(f"No row has {value!r} in {name!r}. {suggest(value, filter(None, known))}")


def _parts(condition: str) -> tuple[str, bool, str]:
    name, sign, value = condition.partition("=")
    if not sign:
        raise InputError(f"--where is {condition!r}. Write COLUMN=VALUE or COLUMN!=VALUE.")
    return name.removesuffix("!").strip(), not name.endswith("!"), value.strip()


def conditioned(table: Sheet, where: tuple[str, ...]) -> list[Column]:
    return [named(table, _parts(condition)[0]) for condition in where]


def disease_column(table: Sheet) -> Column | None:
    """The column that says which disease a row is about."""
    candidates = []
    for column in table.columns:
        by_name = words.role(column.name) == "disease"
        if len(column.values) <= 500 and (
            by_name or words.role(column.name) in (None, "code", "count")
        ):
            share = _forms(column).filled.mean() if len(column) else 0
            # A column that calls some rows dengue and leaves the rest unsaid is a classification.
            whole = column.filled.mean() > 0.8 and any(map(words.names_disease, column.texts))
            if (share and (by_name or whole or share > 0.8)) or (
                by_name and not is_numeric(column)
            ):
                candidates.append((bool(share), by_name, len(column.values), column))
    return max(candidates, key=lambda item: item[:3])[-1] if candidates else None


def _forms(column: Column) -> Column:
    codes = _EVENT_CODES if words.fold(column.name) == "cod eve" else {}
    return column.map(lambda text: words.dengue_form(codes.get(text, text)) or "")


def keep_dengue(table: Sheet, column: Column, line_list: bool, notes: Notes) -> Sheet:
    """In a bulletin, plain dengue or else its non-severe classes; in a line list, all dengue."""
    forms, diseases = _forms(column), [text for text in column.texts if text]
    present = [form for form in ("plain", "class", "severe") if form in forms.texts]
    if not present:
        if len(diseases) > 1:
            raise InputError(
                f"{column.name!r} has several diseases and none is dengue: {quoted(diseases)}. "
                f'Choose one with --where "{column.name}={diseases[0]}".'
            )
        if diseases:
            notes.warn(f"{column.name!r} is {diseases[0]!r}, which may not be dengue.")
        return table
    keep = forms.where((present if line_list else present[:1]).__contains__)
    taken = column.take(keep).texts
    if others := [text for text in diseases if text not in taken]:
        notes.add(
            f"Of {column.name!r}, read {quoted(taken)} and left out {quoted(others)} (see --where).",
            "disease",
        )
    elif len(taken) > 1:
        notes.add(f"All of {quoted(taken)} count as dengue (see --where).", "disease")
    return table if keep.all() else table.take(keep)


def warn_of_discarded(table: Sheet, notes: Notes) -> None:
    for column in table.columns:
        codes = _DISCARDED.get(words.fold(column.name), set())
        for text in column.texts if len(column.values) < 30 else []:
            if text.lower() in codes or re.match(r"descart|discard|ruled out", text, re.I):
                number = several(column.where(text.__eq__).sum(), "discarded case")
                notes.warn(
                    f"The counts include {number} in {table.name}. "
                    f'To leave such cases out, give --where "{column.name}!={text}".',
                    f"discarded {text}",
                )
