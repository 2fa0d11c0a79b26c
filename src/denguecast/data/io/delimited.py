"""From delimited text to a grid of cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from denguecast._util.errors import InputError
from denguecast.data.io.table import Column, Sheet, check_shape

_SEPARATORS = "\t;|,"
_BLOCK = 1 << 22
_SAMPLE = 1 << 18


def read_delimited(data: bytes, name: str) -> Sheet:
    """Every row of UTF-8 text, titles and footers included."""
    if not data.endswith((b"\n", b"\r")) and len(data) < _BLOCK:
        data += b"\n"
    head = data[:_SAMPLE].decode(errors="ignore")
    separator, width = _dialect(head)
    if separator == " ":
        data = re.sub(rb"(?m)^ +| +(?= |\r?$)", b"", data)
    elif f'{separator} "' in head:
        data = data.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
    check_shape(name, data.count(b"\n"), width)
    try:
        columns, ragged = _split(data, separator, width)
        columns = _with_ragged_rows(columns, ragged, separator, name)
    except (pa.ArrowInvalid, csv.Error):
        raise InputError(
            f"{name} cannot be split into rows. Look for a quotation mark that is never closed."
        ) from None
    if b'"' in data:
        _check_quotes(columns, separator, width, name)
    return Sheet(name, columns, np.arange(1, len(columns[0]) + 1), delimited=True)


def _dialect(head: str) -> tuple[str, int]:
    """The separator that splits the most rows alike, and the number of cells that it gives."""
    found = {}
    for separator in _SEPARATORS + " ":
        reader = csv.reader(io.StringIO(head, None), delimiter=separator, skipinitialspace=True)
        try:
            rows = [row for row in islice(reader, 300) if re.search(r"\d", "".join(row))]
        except csv.Error:
            rows = []
        # Prose in titles and footers has commas too, but few cells that begin with a digit.
        widths = Counter(len(row) for row in rows if any(cell[:1].isdigit() for cell in row))
        width, alike = max(widths.items(), key=lambda item: (item[0] > 1, item[1]), default=(1, 0))
        split = widths.total() - widths[1]
        found[separator] = (width, (alike + split) / 2 if split > widths[1] else 0)
    most = max(found[separator][1] for separator in _SEPARATORS)
    if not most:
        spaced = found[" "][1] and not re.search(r"\d:\d\d|\d [A-Za-z]{3,}\.? \d{4}", head)
        return (" ", found[" "][0]) if spaced else (max(_SEPARATORS, key=head.count), 1)
    # Where a comma does as well as another, it is the decimal mark.
    separator = next(mark for mark in _SEPARATORS if found[mark][1] >= 0.8 * most)
    return separator, found[separator][0]


def _split(data: bytes, separator: str, width: int) -> tuple[list[Column], dict[int, str]]:
    """The rows that have `width` cells, and the text of the others by position."""
    ragged: dict[int, str] = {}

    def set_aside(row: pa.csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(index) for index in range(width)]
    table = pa.csv.read_csv(
        pa.BufferReader(data),
        pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
        pa.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pa.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
        ),
    )
    chunked, columns = table.columns, []
    del table
    while chunked:
        cells = chunked.pop(0).combine_chunks()
        columns.append(Column.from_dictionary(cells))
        pa.default_memory_pool().release_unused()
    return columns, ragged


def _with_ragged_rows(
    columns: list[Column], ragged: dict[int, str], separator: str, name: str
) -> list[Column]:
    if not ragged:
        return columns
    rows = [next(csv.reader([text], delimiter=separator), []) for text in ragged.values()]
    regular, width = len(columns[0]), max(len(columns), *map(len, rows))
    check_shape(name, regular + len(rows), width)
    extra = Sheet.of(name, rows).columns
    extra += [Column.constant("", "", len(rows))] * (width - len(extra))
    columns += [Column.constant("", "", regular)] * (width - len(columns))
    among_regular = np.array(list(ragged)) - np.arange(len(rows))
    order = np.insert(np.arange(regular), among_regular, regular + np.arange(len(rows)))
    return [Column.joined(pair).take(order) for pair in zip(columns, extra, strict=True)]


def _check_quotes(columns: list[Column], separator: str, width: int, name: str) -> None:
    """An unclosed quotation mark turns the rows below it into one cell, and they would be lost."""
    cell = f"[^{separator}\\r\\n]*"
    row = f"[\\r\\n]({cell}[{separator}]){{{min(width - 1, 50)},}}{cell}"
    for column in columns:
        suspect = pc.and_(
            pc.match_substring_regex(column.values, row),
            pc.match_substring_regex(
                column.values, f'[\\r\\n].*(\\d"?[{separator}]|[{separator}]\\d)'
            ),
        )
        if (code := pc.index(suspect, True).as_py()) >= 0:
            raise InputError(
                f"Row {(column.codes == code).argmax() + 1} of {name} opens a quotation mark that "
                "takes in the rows below it. Close or remove it."
            )
