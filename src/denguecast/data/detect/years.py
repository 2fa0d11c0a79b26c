"""Years that only their whole column explains, rewritten as four digits of the common era.

Taiwan's Minguo year 112 is 2023, and so is Thailand's Buddhist year 2566, or 66 for short. A
spreadsheet writes 2023 as 2,023, and January 2023 as 23-Jan.
"""

import re
from dataclasses import replace
from itertools import pairwise

from denguecast.data.detect import words
from denguecast.data.detect.dates import BUDDHIST, MINGUO
from denguecast.data.glossary import THAI
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes

# The year alone, before a week or month, or before a month and day: 112, 11205, 112/5/31, 1120531.
_MINGUO = re.compile(r"^0?(1[0-2]\d|[89]\d)(?=$|\D|\d\d$|\d{4}$)")
_MINGUO_DATE = re.compile(r"^1[0-2]\d[-/.]\d\d?[-/.]\d")
_FORMATTED = re.compile(r"^[12][.,'\s]\d{1,3}([eE]\+?0*3)?$")
_NUMBER_AND_MONTH = re.compile(r"^(\d\d)[- ]([A-Za-z]{3})$")
_SHORT_BUDDHIST = re.compile(r"(?:^|(?<=[-/. ]))([3-9]\d)$")


def with_plain_years(table: Sheet, notes: Notes) -> Sheet:
    columns = []
    for column in table.columns:
        converted = _converted(column)
        if converted is not column:
            row = int(column.filled.argmax())
            notes.add(f"In {column.name!r}, {column[row]} is read as {converted[row]}.", "era")
        columns.append(converted)
    return replace(table, columns=columns)


def header_with_plain_years(row: list[str]) -> list[str]:
    """A Chinese header with a column for each Minguo year, such as 週別, 111, 112."""
    if any(not cell.isascii() and words.role(cell) in ("week", "month") for cell in row[:2]):
        return [str(int(c) + MINGUO) if re.fullmatch(r"1[0-2]\d|9\d", c) else c for c in row]
    return row


def _converted(column: Column) -> Column:
    role = words.role(column.name)
    cells = column.sample() if role in ("year", "date", "week", "month") else []
    if role != "year":  # A bare number is then a week or a month.
        cells = [cell for cell in cells if len(cell) > 3]
    if not cells:
        return column
    if role == "year" and _mostly(_FORMATTED, cells):
        return column.map(_unformatted)
    if _mostly(_NUMBER_AND_MONTH, cells) and _are_years_and_months(column):
        return column.map(lambda cell: _NUMBER_AND_MONTH.sub(r"\2 \1", cell))
    if THAI.search(column.name) and _mostly(_SHORT_BUDDHIST, cells):
        return _shifted(column, _SHORT_BUDDHIST, 2500 + BUDDHIST)
    certain = "minguo" in words.tokens(column.name) or any(
        (year := _MINGUO.match(cell)) and len(year[1]) == 3 for cell in cells
    )
    # Running week numbers pass 100 too, and 12012023 is a day of 2023.
    pattern = _MINGUO if role == "year" or not column.name.isascii() else _MINGUO_DATE
    return _shifted(column, _MINGUO, MINGUO) if certain and _mostly(pattern, cells) else column


def _unformatted(cell: str) -> str:
    digits = re.sub(r"[.,'\s]|[eE].*", "", cell)
    return digits.ljust(4, "0") if _FORMATTED.search(cell) else cell  # 2.020 is often 2.02.


def _are_years_and_months(column: Column) -> bool:
    """Days change from row to row, and a year stays while its months go by."""
    numbers = [text[:2] for text in column.texts[:500]]
    return len(numbers) > 12 and sum(a == b for a, b in pairwise(numbers)) > 0.8 * len(numbers)


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return sum(bool(pattern.search(cell)) for cell in cells) > 0.7 * len(cells)


def _shifted(column: Column, year: re.Pattern[str], offset: int) -> Column:
    return column.map(lambda cell: year.sub(lambda found: str(int(found[1]) + offset), cell))
