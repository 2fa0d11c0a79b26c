"""Tables of text. A column keeps each distinct cell once, so that it is parsed only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from denguecast._util.errors import InputError
from denguecast.data.arrays import Ints, Mask
from denguecast.data.options import MAX_CELLS, MAX_COLUMNS, MAX_ROWS


@dataclass(frozen=True, eq=False)
class Column:
    """Row `i` holds `values[codes[i]]`. An empty cell is the empty string."""

    name: str
    values: pa.Array
    codes: Ints

    @classmethod
    def of(cls, name: str, cells: Sequence[str] | pa.Array) -> Self:
        texts = cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
        encoded = pc.utf8_trim_whitespace(texts.fill_null("")).dictionary_encode()
        return cls(name, encoded.dictionary, _narrow(encoded.indices, len(encoded.dictionary)))

    @classmethod
    def coded(cls, name: str, values: Sequence[str] | pa.Array, codes: Ints) -> Self:
        """A column from values that may repeat, or have spaces round them."""
        distinct = cls.of(name, values)
        return replace(distinct, codes=distinct.codes[codes])

    @classmethod
    def from_dictionary(cls, cells: pa.DictionaryArray) -> Self:
        """Hashing millions of case numbers again is costly, and needed only if any is trimmed."""
        values, codes = cells.dictionary, cells.indices.to_numpy()
        if pc.utf8_trim_whitespace(values).equals(values):
            return cls("", values, _narrow(codes, len(values)))
        return cls.coded("", values, codes)

    @classmethod
    def constant(cls, name: str, text: str, length: int) -> Self:
        return cls(name, pa.array([text]), np.zeros(length, np.uint8))

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        """The parts one below another, under the first name."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0] + [len(part.values) for part in parts]).tolist()
        codes = [part.codes.astype(np.int32) + at for part, at in zip(parts, starts, strict=False)]
        name = next((part.name for part in parts if part.name), "")
        return cls.coded(name, pa.concat_arrays([p.values for p in parts]), np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.values[int(self.codes[row])].as_py()

    @cached_property
    def texts(self) -> list[str]:
        return self.values.to_pylist()

    @property
    def filled(self) -> Mask:
        return self.codes != pc.index(self.values, "").as_py()

    def sample(self) -> list[str]:
        """Up to 200 of the distinct cells that are not empty, from all through the column."""
        picks = np.arange(0, len(self.values), len(self.values) // 200 + 1)
        return [text[:200] for text in self.values.take(picks).to_pylist() if text]

    def where(self, test: Callable[[str], Any]) -> Mask:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def map(self, change: Callable[[str], str]) -> Self:
        return self.coded(self.name, [change(text) for text in self.texts], self.codes)

    def take(self, rows: Ints | Mask | slice) -> Self:
        codes = self.codes[rows]
        used = np.zeros(len(self.values), bool)
        used[codes] = True
        renumbered = _narrow(np.cumsum(used) - used, len(used))
        return replace(self, values=self.values.filter(used), codes=renumbered[codes])

    def filled_down(self, filled: Mask) -> Self:
        """Each row takes the cell of the nearest `filled` row at or above it."""
        return self.take(np.maximum.accumulate(np.where(filled, np.arange(len(self)), 0)))


@dataclass(frozen=True, eq=False)
class Sheet:
    """One file or worksheet. `rows` are the row numbers that a user sees in it.

    Until its header is found (`headed`), the columns have no names and hold every row.
    """

    name: str
    columns: list[Column]
    rows: Ints
    headed: bool = False
    delimited: bool = False
    title: tuple[str, ...] = ()
    melted: str = ""  # What the columns were, if the table was wide.

    @classmethod
    def of(cls, name: str, rows: Sequence[Sequence[str]]) -> Self:
        check_shape(name, len(rows), max(map(len, rows), default=0))
        columns = [Column.of("", cells) for cells in zip_longest(*rows, fillvalue="")]
        return cls(name, columns, np.arange(1, len(rows) + 1))

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Ints | Mask | slice) -> Self:
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[rows])


def check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows and {columns:,} columns; the limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Export less."
        )


def _narrow(codes: Any, distinct: int) -> Ints:
    return np.asarray(codes).astype(np.min_scalar_type(distinct))
