"""Numbers as they are typed: with thousands separators, decimal commas and marks for nothing."""

import re
import unicodedata
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from denguecast._util.arrays import Array
from denguecast.data.arrays import Mask
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes

DASHES = ("-", "\u2013", "\u2014")
_NOTHING = re.compile(
    r"|\.+|\u2026|[-\u2013\u2014]+|\?|\*+|#?n[/.]?[adr]\.?|s[/.]?[di]\.?|nan|nat|null|none|<na>"
    r"|- +-|9999-99-99|0000-00-00|missing|no data|not reported"
    r"|sin datos?|sem dados?|sin informaci.n|no reportado",
    re.I,
)
# A number that means the same in every language. Nearly all are, so Arrow reads them in bulk.
_PLAIN = r"^-?(\d+|\d+\.(\d{1,2}|\d{4,})|(0|\d{4,})\.\d{3}|\d+(\.\d+)?[eE][-+]?\d{1,2})$"
_EITHER = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_WITH_DECIMAL = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}((\{other}\d\d)*\{other}\d{{3}}|[ ']\d{{3}})+)"
        rf"(\{mark}\d*)?([eE][-+]?\d{{1,2}})?"
    )
    for mark, other in (".,", ",.")
}
# Every step of detection asks it of every column.
_NUMERIC: WeakKeyDictionary[Column, bool] = WeakKeyDictionary()


@dataclass(frozen=True)
class Numbers:
    """A column's value in each row: NaN where it has none, and `unreadable` where that is text."""

    values: Array
    unreadable: Mask


def is_nothing(text: str) -> bool:
    return bool(_NOTHING.fullmatch(text))


def is_number(text: str) -> bool:
    if text.isascii() and text.isdigit():
        return True
    tidy = _tidy(text) if any(map(str.isdigit, text[:100])) else ""
    return bool(tidy) and any(_value(tidy, mark) is not None for mark in ".,")


def is_numeric(column: Column) -> bool:
    """Whether most of what the column holds is numbers."""
    if column not in _NUMERIC:
        _NUMERIC[column] = _is_mostly_numbers(column)
    return _NUMERIC[column]


def _is_mostly_numbers(column: Column) -> bool:
    head = column.take(slice(None, None, len(column) // 2000 + 1))
    for cells in (head, column):
        sample = [text for text in cells.sample() if not is_nothing(text)]
        if sample:
            return 2 * sum(map(is_number, sample)) >= len(sample)
    return False


def read_numbers(column: Column, decimal: str | None, notes: Notes, *, whole: bool) -> Numbers:
    """`whole` says that fractions are not expected, so that 1.234 is a thousand and more."""
    plain = pc.match_substring_regex(column.values, _PLAIN)
    values = pc.if_else(plain, column.values, None).cast(pa.float64())
    values = values.to_numpy(zero_copy_only=False).copy()
    others = np.flatnonzero(np.isnan(values))
    texts = [_tidy(text) for text in column.values.take(others).to_pylist()]
    either = [text for text in texts if _EITHER.fullmatch(text)]
    if either and not decimal:
        decimal = _decimal_mark(column, values, texts, either, whole)
        if whole:
            notes.add(
                f"In {column.name!r}, {either[0]} is read as {_value(either[0], decimal):g} "
                "(see --decimal).",
                f"decimal {column.name}",
            )
    marks = ",." if decimal == "," else ".,"
    unreadable = np.zeros(len(values), bool)
    for index, text in zip(others, texts, strict=True):
        if not is_nothing(text):
            readings = [value for mark in marks if (value := _value(text, mark)) is not None]
            values[index], unreadable[index] = (readings[0], False) if readings else (np.nan, True)
    return Numbers(values[column.codes], unreadable[column.codes])


def _decimal_mark(
    column: Column, plain: Array, texts: list[str], either: list[str], whole: bool
) -> str:
    """The decimal mark of a column that has numbers such as 1,234."""
    mark = either[0][-4]
    other = "," if mark == "." else "."
    settled = [text for text in texts if not _EITHER.fullmatch(text)]
    if any(_value(text, mark) is None and _value(text, other) is not None for text in settled):
        return other
    if any(_value(text, other) is None and _value(text, mark) is not None for text in settled):
        return mark
    if (
        mark == "."
        and pc.any(
            pc.match_substring_regex(column.values, r"^\d+\.(\d\d?|\d{4,})$|^(0|\d{4,})\.\d+$")
        ).as_py()
    ):
        return mark
    integers = np.isfinite(plain).sum()
    if not integers and len(either) > 2 and all(text.endswith("000") for text in either):
        return other if "population" in column.name.lower() else mark
    return other if whole or integers > len(either) else mark


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:100]).replace("\u2212", "-").replace("\u2019", "'")
    text = re.sub(r"^'|(?<=\d) ?\*+$", "", text)  # Excel's mark for text; a footnote's star.
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)


def _value(text: str, decimal: str) -> float | None:
    if not _WITH_DECIMAL[decimal].fullmatch(text):
        return None
    try:
        return float(re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", text).replace(",", "."))
    except ValueError:
        return None
