"""Years of other eras, where only the column shows which era it is.

Taiwan's Minguo year 112 is 2023. Thailand's Buddhist year 2566, or 66 for short, is 2023 too.
"""

import re
from dataclasses import replace

from denguecast.data.detect import words
from denguecast.data.detect.dates import BUDDHIST, MINGUO
from denguecast.data.glossary import THAI
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes

# The year alone, before a week or month, or before a month and day: 112, 11205, 112/5/31, 1120531.
_MINGUO = re.compile(r"^0?(1[0-2]\d|[89]\d)(?=$|\D|\d\d$|\d{4}$)")
_SHORT_BUDDHIST = re.compile(r"(?:^|(?<=[-/. ]))([3-9]\d)$")


def in_common_era(table: Sheet, notes: Notes) -> Sheet:
    columns = []
    for column in table.columns:
        converted = _converted(column)
        if converted is not column:
            row = int(column.filled.argmax())
            notes.add(f"In {column.name!r}, {column[row]} is read as {converted[row]}.", "era")
        columns.append(converted)
    return replace(table, columns=columns)


def header_in_common_era(row: list[str]) -> list[str]:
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
    if THAI.search(column.name) and _mostly(_SHORT_BUDDHIST, cells):
        return _shifted(column, _SHORT_BUDDHIST, 2500 + BUDDHIST)
    certain = "minguo" in words.tokens(column.name) or any(
        (year := _MINGUO.match(cell)) and len(year[1]) == 3 for cell in cells
    )
    # Running week numbers pass 100 too, and 12012023 is a day of 2023.
    if certain and _mostly(_MINGUO, cells) and (role == "year" or not column.name.isascii()):
        return _shifted(column, _MINGUO, MINGUO)
    if certain and _mostly(re.compile(r"^1[0-2]\d[-/.]\d\d?[-/.]\d"), cells):
        return _shifted(column, _MINGUO, MINGUO)
    return column


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return sum(bool(pattern.search(cell)) for cell in cells) > 0.7 * len(cells)


def _shifted(column: Column, year: re.Pattern[str], offset: int) -> Column:
    return column.map(lambda cell: year.sub(lambda found: str(int(found[1]) + offset), cell))
