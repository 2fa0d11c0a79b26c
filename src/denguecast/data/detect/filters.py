"""Choosing a table's rows: by the user's conditions, and by disease."""

import re
from collections.abc import Sequence
from dataclasses import replace

from denguecast._util.errors import InputError, suggest
from denguecast.data.arrays import Mask
from denguecast.data.detect import words
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, quoted, several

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


def apply_conditions(table: Sheet, where: Sequence[str], matched: set[str]) -> Sheet:
    """The rows that meet every column's conditions. Those that any row met go into `matched`."""
    wanted: dict[tuple[Column, bool], set[str]] = {}
    for condition in where:
        name, equal, value = _parts(condition)
        column = named(table, name)
        wanted.setdefault((column, equal), set()).add(words.fold(value))
        if not equal or words.fold(value) in map(words.fold, column.texts):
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


def keep_dengue(
    table: Sheet, where: Sequence[str], line_list: bool, notes: Notes
) -> tuple[Sheet, Column | None]:
    """The rows that are about dengue cases, and their column of diseases if there is one.

    In a bulletin they are plain dengue, or else its non-severe classes; in a line list, all dengue.
    """
    chosen = [named(table, _parts(condition)[0]) for condition in where]
    column = _disease_column(table)
    if column is None:
        return (table if line_list else _keep_cases(table, chosen, notes)), None
    forms, diseases = _forms(column), [text for text in column.texts if text]
    present = [form for form in ("plain", "class", "severe") if form in forms.texts]
    if column in chosen or not diseases:
        return table, column
    if not present:
        if len(diseases) > 1:
            raise InputError(
                f"{column.name!r} has several diseases and none is dengue: {quoted(diseases)}. "
                f'Choose one with --where "{column.name}={diseases[0]}".'
            )
        notes.warn(f"{column.name!r} is {diseases[0]!r}, which may not be dengue.")
        return table, column
    rows = forms.where((present if line_list else present[:1]).__contains__)
    plainest = column.where(lambda text: words.count_rank(text) == words.Rank.DENGUE)
    # 'Dengue' is the whole, beside 'Dengue in pregnancy'.
    kept = _keep(table, column, plainest if plainest.any() and not line_list else rows, notes)
    return kept, kept.columns[table.columns.index(column)]


def _keep(table: Sheet, column: Column, rows: Mask, notes: Notes) -> Sheet:
    taken = column.take(rows).texts
    others = [text for text in column.texts if text not in taken]
    if others or len(taken) > 1:
        left_out = f" and left out {quoted(others)}" if others else ""
        notes.add(f"Of {column.name!r}, read {quoted(taken)}{left_out} (see --where).", "disease")
    return table.take(rows) if others else table


def _keep_cases(table: Sheet, chosen: list[Column], notes: Notes) -> Sheet:
    """Where rows are of cases, deaths and so on, those of cases."""
    for column in table.columns:
        if words.role(column.name) is None and 1 < len(column.values) < 30 and column not in chosen:
            rows = column.where(lambda text: words.count_rank(text) == words.Rank.CASES)
            if rows.any():
                return _keep(table, column, rows, notes)
    return table


def _disease_column(table: Sheet) -> Column | None:
    """The column that says which disease a row is about."""
    candidates = []
    for column in table.columns:
        role = words.role(column.name)
        if len(column.values) > 500 or role not in ("disease", "code", "count", None):
            continue
        share = float(_forms(column).filled.mean())
        if role == "disease":
            fits = share > 0 or not is_numeric(column)
        else:  # A column that calls some rows dengue and leaves the rest unsaid classifies them.
            others = column.filled.mean() > 0.8 and any(map(words.names_disease, column.texts))
            fits = share > 0.8 or (share > 0 and bool(others))
        if fits:
            candidates.append((share > 0, role == "disease", len(column.values), column))
    return max(candidates, key=lambda item: item[:3])[-1] if candidates else None


def _forms(column: Column) -> Column:
    codes = _EVENT_CODES if words.fold(column.name) == "cod eve" else {}
    return column.map(lambda text: words.dengue_form(codes.get(text, text)) or "")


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
