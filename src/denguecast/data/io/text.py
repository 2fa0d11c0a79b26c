"""From bytes to text, and from delimited text to a grid of cells."""

import codecs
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
from denguecast.data.notes import Notes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "latin-1", "cp850", "mac-roman")
_ACCENTED = set("áéíóúñüãõâêôçàÁÉÍÓÚÑÜÃÕÂÊÔÇº°ª\xa0")
_SEPARATORS = "\t;|,"
_BLOCK = 1 << 22
_SAMPLE = 1 << 18


def as_utf8(data: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    try:
        if encoding or (encoding := _wide_encoding(data)):
            data = _recode(data, encoding)
        elif not _is_utf8(data):
            data = _from_code_page(data, notes)
    except LookupError:
        raise InputError(f"No encoding is called {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text. Name it with --encoding.") from None
    head = data[:_SAMPLE]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 0.005 * len(head):
        raise InputError(f"{name} is not text, nor a format that is read. Save it as CSV or xlsx.")
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[start::2].count(0) > 0.4 * len(head) and not head[1 - start :: 2].count(0):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        offsets = pa.py_buffer(np.array([0, len(data)], np.int64))
        text = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(data)])
        text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _from_code_page(data: bytes, notes: Notes) -> bytes:
    if re.search(rb"[a-zA-Z]\xc3[\x81-\xbc]|^\xef\xbb\xbf", data[:_BLOCK]):
        notes.add("The text mixes UTF-8 with Latin-1, and each letter is read as what it is.")
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text).encode()
    page = _code_page(data)
    notes.add(f"The text is not UTF-8; read as {page} (see --encoding).", "encoding")
    return _recode(data, page)


def _code_page(data: bytes) -> str:
    """The code page in which the most bytes are letters of Spanish and Portuguese."""
    high = data.translate(None, bytes(range(128)))
    present, head = bytes(set(high)), high[:_SAMPLE]
    usable = [page for page in _CODE_PAGES if "\ufffd" not in present.decode(page, "replace")]
    return max(usable, key=lambda page: sum(letter in _ACCENTED for letter in head.decode(page)))


def _recode(data: bytes, encoding: str) -> bytes:
    b"a".decode(encoding, "ignore")  # Refuses codecs that are not for text, such as zlib.
    blocks = (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))
    recoded = io.BytesIO()
    for text in codecs.iterdecode(blocks, encoding):
        recoded.write(text.encode())
    return recoded.getvalue()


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
