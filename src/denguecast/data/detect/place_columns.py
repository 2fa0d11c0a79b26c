"""Recognising the columns of places, by their headers and by what they hold."""

import re

from denguecast.data.arrays import combinations
from denguecast.data.detect import words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.numbers import is_nothing, is_numeric
from denguecast.data.detect.strata import is_classification, is_stratum
from denguecast.data.io.table import Column, Sheet

_LEVELS = list(words.PLACE_LEVELS)


def place_columns(table: Sheet) -> list[Column]:
    """From the widest level to the finest. Where patients live wins over where they were seen."""
    places = [
        c for c in with_role(table, "place") if not (_is_placeholder(c) or is_classification(c))
    ]
    homes = [column for column in places if words.tokens(column.name) & words.RESIDENCE]
    if homes:
        places = homes + [column for column in places if _is_above(column, homes)]
    return sorted(places, key=_fineness)


def _is_placeholder(column: Column) -> bool:
    """InfoDengue's column of localities is all 0, and OpenDengue's finer levels can be all NA."""
    return all(is_nothing(text) or text in ("0", "0.0", "Total") for text in column.sample())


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
    candidates = [c for c in candidates if words.role(c.name) == "code" or not is_numeric(c)]
    candidates = [c for c in candidates if not (is_stratum(c) or is_classification(c))]
    if not candidates:
        return None
    alike = combinations([c.codes for c in known + list(filter(is_stratum, table.columns))])
    repeats = len(table) - alike.max() - 1
    areas = [column for column in known if words.role(column.name) == "place"]
    for column in sorted(candidates, key=is_numeric) if repeats else []:
        left = len(table) - combinations([alike, column.codes]).max() - 1
        if left <= 0.1 * repeats and _lies_within(column, areas):
            return column
    return None


def _lies_within(column: Column, areas: list[Column]) -> bool:
    """A town is in one province, while kinds of case recur in every province."""
    pairs = combinations([part.codes for part in (column, *areas)]).max() + 1
    return bool(pairs < 1.5 * len(column.values))
