"""Finding the table in a sheet: its header, below any titles and above any units."""

import re
from dataclasses import replace
from itertools import batched, chain, pairwise

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import Ints, Mask
from denguecast.data.detect import words
from denguecast.data.detect.dates import YEAR, parse_label
from denguecast.data.detect.numbers import is_nothing, is_number
from denguecast.data.detect.years import header_with_plain_years
from denguecast.data.io.delimited import read_delimited
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes

_SEARCHED_ROWS = 100
_TIME_ROLES = {"date", "week", "month"}

type Row = list[str]


def find_tables(sheet: Sheet, notes: Notes) -> list[Sheet]:
    """The sheet's table with named columns, or its tables where each year has one of its own."""
    if not sheet.columns:
        return []
    if len(sheet.columns) == 1 and not sheet.headed:
        sheet = _split_again(sheet)
    filled = np.zeros(len(sheet), np.int16)
    for column in sheet.columns:
        filled += column.filled
    used = np.flatnonzero(filled)
    if sheet.headed or not used.size:
        return [sheet.take(used)]
    rows = _rows(sheet, used[:_SEARCHED_ROWS])
    rows[0] = [words.FIELD_TYPE.sub("", cell) for cell in rows[0]]
    rows = list(map(header_with_plain_years, rows))
    at = _header_row(rows)
    if at is None:
        notes.add("The table has no header; its columns are called 'column 1' and so on.")
        first = last = next((i for i, row in enumerate(rows) if any(map(_is_value, row))), 0)
        names = [f"column {number}" for number in range(1, len(sheet.columns) + 1)]
    else:
        first, last, names = _header(rows, at)
    title = tuple(" ".join(filter(None, row)) for row in rows[:first])
    columns = [replace(c, name=name) for c, name in zip(sheet.columns, names, strict=True)]
    table = replace(sheet, columns=columns, title=title, headed=True)
    body = _without_footer(sheet, used[last:], filled)
    if at is None:
        return [_trimmed(table.take(body))]
    repeats = np.ones(len(sheet), bool)
    for column in sheet.columns:
        repeats &= column.codes == column.codes[used[at]]
    sections = _sections(table, body, repeats, filled)
    return [part for section in sections for part in _side_by_side(_trimmed(section))]


def _split_again(sheet: Sheet) -> Sheet:
    """A CSV that was opened with the wrong separator, and saved, has each row in one cell."""
    (column,) = sheet.columns
    if sum(bool(re.search(r"\d.*[,;\t]|[,;\t]\d", text)) for text in column.sample()) < 2:
        return sheet
    lines = "\n".join(column.texts[code] for code in column.codes)
    return read_delimited(lines.encode(), sheet.name)


def _side_by_side(table: Sheet) -> list[Sheet]:
    """A header that recurs along the row is that of several tables."""
    names = [column.name for column in table.columns]
    width = names.index(names[0], 1) if names and names[0] in names[1:] else 0
    if width < 2 or names != names[:width] * (len(names) // width):
        return [table]
    return [replace(table, columns=list(columns)) for columns in batched(table.columns, width)]


def _rows(sheet: Sheet, positions: Ints) -> list[Row]:
    cells = [column.values.take(column.codes[positions]).to_pylist() for column in sheet.columns]
    return list(map(list, zip(*cells, strict=True)))


def _without_footer(sheet: Sheet, body: Ints, filled: Ints) -> Ints:
    """The notes below a table are narrower than it, and have no number or period in a cell."""
    tail = body[-_SEARCHED_ROWS:]
    tail = tail[filled[tail] < filled[body].max(initial=0)]
    rows = zip(tail, _rows(sheet, tail), strict=True)
    prose = [at for at, row in rows if not any(is_number(c) or parse_label(c) for c in row if c)]
    return body[~np.isin(body, prose)]


def _is_value(cell: str) -> bool:
    label = parse_label(cell)
    return is_number(cell) or bool(label and (label.is_date or label.year))


def _periods_across(row: Row) -> int:
    """How many cells are a run of periods, as in the header of a wide table."""
    labels = [label for cell in row if (label := parse_label(cell))]
    numbers = [label.number or label.year for label in labels]
    named = [
        label for label in labels if label.week or label.month or (label.year and label.number)
    ]
    dated = [label for label in labels if label.is_date]
    if sum(map(is_number, row)) > len(labels) + 1:
        return 0
    if len(named) >= max(2, 0.8 * len(labels)) or len(dated) >= max(4, 0.8 * len(labels)):
        return len(labels)
    if len({(bool(label.year), label.is_date) for label in labels}) > 1:
        return 0
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    in_turn = sum(abs(step) == 1 or step in (-11, -51, -52) for step in steps)
    if all(label.year for label in labels) and len(set(numbers)) == len(labels):
        return len(labels) if any(cell and not _is_value(cell) for cell in row[:2]) or steps else 0
    return len(labels) if in_turn >= max(3, 0.9 * len(steps)) else 0


def _score(row: Row) -> int | None:
    """How much of a header the row is; None if it holds data."""
    periods = _periods_across(row)
    known = sum(bool(words.role(cell)) for cell in row if 0 < len(cell) < 80)
    if periods == 1 and not any(words.role(cell) in _TIME_ROLES for cell in row):
        return None
    if not periods and any(map(_is_value, row)):
        return None
    return periods + known


def _header_row(rows: list[Row]) -> int | None:
    sizes = [sum(map(bool, row)) for row in rows]
    with_values = [size for size, row in zip(sizes, rows, strict=True) if any(map(_is_value, row))]
    usual = float(np.median(with_values)) if with_values else max(sizes)
    best, best_rank, values_seen = None, (0, 0), 0
    for at, row in enumerate(rows):
        score = _score(row)
        complete = best is not None and sizes[best] >= usual and _names_time(rows[best])
        if complete and any(map(_is_value, row)):
            break
        if score is None:
            values_seen += 1
        elif sizes[at] >= min(2, usual) and (score or values_seen < 3):
            # A title or a note has a word or two that a header could have, but not its width.
            rank = (score + 2 * (sizes[at] >= usual), sizes[at])
            follows = any(map(_is_value, chain(*rows[at + 1 : at + 4])))
            if rank > best_rank and (follows or not values_seen):
                best, best_rank = at, rank
    return best


def _names_time(row: Row) -> bool:
    return _periods_across(row) > 1 or any(words.role(cell) in _TIME_ROLES for cell in row)


def _header(rows: list[Row], at: int) -> tuple[int, int, Row]:
    """The header's first row, the row after its last, and the columns' names."""
    names = rows[at]
    below = rows[at + 1] if at + 1 < len(rows) else []
    if below and _score(below) is not None and not all(map(is_nothing, below[1:])):
        if any(lower and not upper for upper, lower in zip(names, below, strict=True)):
            return at, at + 2, _merged(names, below)
        if _periods_across(names) < 2 and not any(map(parse_label, below)):
            return at, at + 2, names  # Units.
    if at and _is_group_row(rows[at - 1], names):
        return at - 1, at + 1, _merged(rows[at - 1], names)
    return at, at + 1, names


def _is_group_row(above: Row, names: Row) -> bool:
    """Whether the names need the row above them to tell their columns apart."""
    if not any(above[1:]):
        return False
    given = [name for name in names if name]
    unnamed = any(upper and not name for upper, name in zip(above, names, strict=True))
    if _periods_across(names) > 1:
        return unnamed or any(YEAR.fullmatch(cell) for cell in above[1:])
    return unnamed or len(set(given)) < len(given)


def _merged(groups: Row, names: Row) -> Row:
    """A group's name stands over its first column only, as merged cells leave it."""
    merged, group = [], ""
    for upper, name in zip(groups, names, strict=True):
        group = upper or (group if name else "")
        if _is_value(name) or parse_label(name):
            keep = YEAR.fullmatch(group) or (name.isdigit() and words.role(group) == "week")
            merged.append(f"{'week' if words.role(group) else group} {name}" if keep else name)
        elif words.role(name) in {*_TIME_ROLES, "year", "place"}:
            merged.append(name)
        else:
            merged.append(f"{group} {name}".strip())
    return merged


def _sections(table: Sheet, body: Ints, repeats: Mask, filled: Ints) -> list[Sheet]:
    """The body without repeats of the header, cut wherever one has a year for its title."""
    starts, titles = [0], [table.title]
    for at in np.flatnonzero(repeats[body]).tolist():
        if at and filled[body[at - 1]] == 1:
            title = "".join(column[body[at - 1]] for column in table.columns)
            label = parse_label(title)
            if YEAR.search(title) and not (label and label.is_date):
                starts.append(at)
                titles.append((title,))
    ends = [start - 1 for start in starts[1:]] + [len(body)]
    parts = [body[start:end] for start, end in zip(starts, ends, strict=True)]
    return [
        replace(table.take(rows[~repeats[rows]]), title=title)
        for rows, title in zip(parts, titles, strict=True)
    ]


def _trimmed(table: Sheet) -> Sheet:
    """Without the empty columns that have no name."""
    columns = table.columns
    named = max((at for at, column in enumerate(columns) if column.name), default=0)
    beyond = [column for column in columns[named + 1 :] if column.filled.any()]
    if table.delimited and beyond:
        numbered = columns[0].values[:3].to_pylist() == ["1", "2", "3"]
        if numbered and beyond[0].filled.mean() > 0.9 and words.role(columns[0].name) != "week":
            # R writes no header over its row names, so every name is one place to the left.
            columns = [replace(column, name=left.name) for left, column in pairwise(columns)]
        else:
            _check_overflow(table, beyond[0])
    return replace(table, columns=[c for c in columns if c.name or c.filled.any()])


def _check_overflow(table: Sheet, beyond: Column) -> None:
    """A number past the last name means that a separator has split a cell, as in 1,234."""
    for at in np.flatnonzero(beyond.filled)[:1000]:
        cells = [column[at] for column in table.columns]
        if (
            is_number(beyond[at])
            and any(map(parse_label, cells[:-2]))
            and not any(map(words.is_total, cells))
        ):
            raise InputError(
                f"Row {table.rows[at]} of {table.name} has more cells than the header: "
                f"{' | '.join(filter(None, cells))[:200]}. Name every column, and put quotation "
                "marks round a cell that holds the separator."
            )
