"""dBase tables, as Brazil's SINAN exports: a list of fields, then records of fixed-width text."""

import struct
from itertools import islice

import numpy as np
import pandas as pd

from denguecast._util.errors import InputError
from denguecast.data.io.encodings import as_utf8
from denguecast.data.io.table import Column, Sheet, check_shape
from denguecast.data.notes import Notes

_VERSIONS = b"\x03\x04\x30\x31\x32\x83\x8b\xf5"
_BINARY = {"I": "<i4", "B": "<f8"}  # Visual FoxPro's numbers.
_UNREAD = "0GMPQTVWY"  # Memos, pictures and the like.


def is_dbase(data: bytes) -> bool:
    """After its version, a table has the month and day of its last change, which text never has."""
    return (
        len(data) > 32 and data[0] in _VERSIONS and data[2] <= 12 and data[3] <= 31 and not data[7]
    )


def read_dbase(data: bytes, name: str, encoding: str | None, notes: Notes) -> Sheet:
    try:
        length, start, width = struct.unpack_from("<IHH", data, 4)
        check_shape(name, length, start // 32)
        records = np.frombuffer(data, np.uint8, length * width, start).reshape(length, width)
        kept = np.flatnonzero(records[:, 0] != ord("*"))  # The mark of a deleted record.
        fields, offset = [], 1
        for at in range(32, start - 32, 32):
            if data[at] == ord("\r"):
                break
            header, kind, size = (
                data[at : at + 11].split(b"\0")[0],
                chr(data[at + 11]),
                data[at + 16],
            )
            if kind not in _UNREAD:
                fields.append((header, *_distinct(records[kept, offset : offset + size], kind)))
            offset += size
    except (struct.error, ValueError, IndexError, TypeError) as error:
        raise InputError(f"{name} is a damaged dBase file. Export it again.") from error
    if len(kept) < length:
        notes.leave_out(length - len(kept), "marked as deleted")
    # All the text is decoded at once, so that every field has the same code page.
    cells = [header for header, _, _ in fields] + [cell for *_, own in fields for cell in own]
    texts = iter(as_utf8(b" \x1f".join(cells), name, encoding, notes).decode().split(" \x1f"))
    headers = list(islice(texts, len(fields)))
    columns = [
        Column.coded(header, list(islice(texts, len(own))), codes)
        for header, (_, codes, own) in zip(headers, fields, strict=True)
    ]
    return Sheet(name, columns, kept + 1, headed=True)


def _distinct(cells: np.ndarray, kind: str) -> tuple[np.ndarray, list[bytes]]:
    if kind in _BINARY:
        codes, numbers = pd.factorize(cells.view(_BINARY[kind]).ravel(), use_na_sentinel=False)
        return codes, [b"%.15g" % number for number in numbers]
    codes, texts = pd.factorize(cells.view(f"S{cells.shape[1]}").ravel().astype(object))
    return codes, [text.replace(b"\x1f", b" ") for text in texts]
