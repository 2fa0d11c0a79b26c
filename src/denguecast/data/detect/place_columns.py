"""Recognising the columns of places, by their headers and by what they hold."""

import re

from denguecast.data.arrays import combinations
from denguecast.data.detect import words
from denguecast.data.detect.columns import STRATA, with_role
from denguecast.data.detect.numbers import is_nothing, is_numeric
from denguecast.data.io.table import Column, Sheet

_LEVELS = list(words.PLACE_LEVELS)


def place_columns(table: Sheet) -> list[Column]:
    """From the widest level to the finest. Where patients live wins over where they were seen."""
    places = [c for c in with_role(table, "place") if not (_is_placeholder(c) or _is_status(c))]
    homes = [column for column in places if words.tokens(column.name) & words.RESIDENCE]
    if homes:
        places = homes + [column for column in places if _is_above(column, homes)]
    return sorted(places, key=_fineness)


def _is_placeholder(column: Column) -> bool:
    """InfoDengue's column of localities is all 0, and OpenDengue's finer levels can be all NA."""
    return all(is_nothing(text) or text in ("0", "0.0", "Total") for text in column.sample())


def _is_status(column: Column) -> bool:
    """Whether it says how sure each case is, as a column called 'estado' may."""
    labels = column.sample()
    return len(labels) < 10 and any(words.DEFINITION.search(words.fold(text)) for text in labels)


def _is_above(column: Column, homes: list[Column]) -> bool:
    """Whether the column names wider areas, which the places of residence lie in."""
    level, said = words.place_level(column.name), words.tokens(column.name)
    return (
        level not in [words.place_level(home.name) for home in homes]
        and not (is_numeric(column) or said & words.REPORT)
        and len(column.values) < max(len(home.values) for home in homes)
    )


def _fineness(column: Column) -> tuple[str, bool, int, int, int]:
    # Provinces are above departments in Argentina and below them in Peru, so size decides.
    level, digit = re.findall(r"(\D+)(\d*)", words.place_level(column.name) or "")[0]
    return digit, level != "country", len(column.values), _LEVELS.index(level), -len(column.name)


def unnamed_place(table: Sheet, known: list[Column], taken: list[Column]) -> Column | None:
    """A column of text that tells apart rows that are alike in the `known` ones."""
    candidates = [
        column
        for column in with_role(table, None, "code")
        if column not in known + taken and 1 < len(column.values) <= len(table) / 2
    ]
    candidates = [column for column in candidates if not is_numeric(column)]
    if not candidates:
        return None
    alike = combinations([column.codes for column in known + with_role(table, *STRATA)])
    repeats = len(table) - alike.max() - 1
    for column in candidates if repeats else []:
        left = len(table) - combinations([alike, column.codes]).max() - 1
        if left <= 0.1 * repeats and not _is_status(column):
            return column
    return None
