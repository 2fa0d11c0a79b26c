"""From bytes to UTF-8 text. A code page is known by the words that it makes of the bytes."""

import codecs
import io
import re

import numpy as np
import pyarrow as pa

from denguecast._util.errors import InputError
from denguecast.data import glossary
from denguecast.data.notes import Notes

UNKNOWN_SCRIPT = (
    "The text is in an unknown encoding, so names are garbled. Give --encoding, such as cp874 for "
    "Thai, cp950 or gb18030 for Chinese, or cp949 for Korean."
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "latin-1", "cp850", "mac-roman")
_ASIAN_PAGES = ("cp950", "gb18030", "cp874", "cp932")  # Big5, GBK, TIS-620 and Shift JIS.
_ACCENTED = set("áéíóúñüãõâêôçàÁÉÍÓÚÑÜÃÕÂÊÔÇº°ª\xa0")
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
    head = data[: _SAMPLE // 8]
    known = {
        page: glossary.known_letters(head.decode(page, "replace"))
        for page in ("utf-8", *_ASIAN_PAGES)
    }
    page = max(known, key=known.__getitem__)
    # Western text has accented letters one or two at a time.
    foreign = re.search(rb"[\x80-\xff]{4}|(?:[\xa1-\xf9][\x40-\x7e]){2}[\xa1-\xf9]{2}", head)
    all_known = known[page] == len(re.sub(r"[\0-\x7f]", "", head.decode(page, "replace"))) > 1
    if all_known or known[page] >= (1 if foreign else 3):
        notes.add(f"The text is not plain UTF-8; read as {page} (see --encoding).", "encoding")
        return _recode(data, page, "replace")
    if re.search(rb"[a-zA-Z]\xc3[\x81-\xbc]|^\xef\xbb\xbf", data[:_BLOCK]):
        notes.add("The text mixes UTF-8 with Latin-1, and each letter is read as what it is.")
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text).encode()
    page = _code_page(data)
    if foreign:
        notes.warn(UNKNOWN_SCRIPT)
    notes.add(f"The text is not UTF-8; read as {page} (see --encoding).", "encoding")
    return _recode(data, page)


def _code_page(data: bytes) -> str:
    """The code page in which the most bytes are letters of Spanish and Portuguese."""
    high = data.translate(None, bytes(range(128)))
    present, head = bytes(set(high)), high[:_SAMPLE]
    usable = [page for page in _CODE_PAGES if "\ufffd" not in present.decode(page, "replace")]
    return max(usable, key=lambda page: sum(letter in _ACCENTED for letter in head.decode(page)))


def _recode(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    b"a".decode(encoding, "ignore")  # Refuses codecs that are not for text, such as zlib.
    blocks = (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))
    recoded = io.BytesIO()
    for text in codecs.iterdecode(blocks, encoding, errors):
        recoded.write(text.encode())
    return recoded.getvalue()
