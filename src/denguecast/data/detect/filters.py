"""Choosing a table's rows: by the user's conditions."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from denguecast._util.errors import InputError, suggest
from denguecast.data.detect import words
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes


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


def conditioned(table: Sheet, where: Sequence[str]) -> list[Column]:
    """The columns that the conditions are about."""
    names = {words.fold(_parts(condition)[0]) for condition in where}
    return [column for column in table.columns if words.fold(column.name) in names]


def apply_conditions(table: Sheet, where: Sequence[str], matched: set[str], notes: Notes) -> Sheet:
    """The rows that meet every column's conditions. Those that any row met go into `matched`."""
    wanted: dict[tuple[Column, bool], set[str]] = {}
    for condition in where:
        name, equal, value = _parts(condition)
        column = named(table, name)
        # Folding makes '<5' and '>5' alike, so a value as the file spells it means just that.
        spelled = {text for text in column.texts if words.fold(text) == words.fold(value)}
        if value in spelled and re.search(r"[^\w\s]", "".join(spelled)):
            spelled = {value}
        wanted.setdefault((column, equal), set()).update(spelled)
        if spelled or not equal:
            matched.add(condition)
    keep = np.ones(len(table), bool)
    for (column, equal), values in wanted.items():
        keep &= column.where(values.__contains__) == equal
    if keep.all():
        return table
    notes.leave_out((~keep).sum(), "by --where")
    return table.take(keep)


def unmatched(condition: str, tables: list[Sheet]) -> InputError:
    name, _, value = _parts(condition)
    known = dict.fromkeys(text for table in tables for text in named(table, name).texts[:5000])
    return InputError(f"No row has {value!r} in {name!r}. {suggest(value, filter(None, known))}")


def _parts(condition: str) -> tuple[str, bool, str]:
    name, sign, value = condition.partition("=")
    if not sign:
        raise InputError(f"--where is {condition!r}. Write COLUMN=VALUE or COLUMN!=VALUE.")
    return name.removesuffix("!").strip(), not name.endswith("!"), value.strip()
