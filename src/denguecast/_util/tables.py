"""Tables as CSV text that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Mapping
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 50_000


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    It is otherwise what pandas writes, which takes ten times as long over a region's few rows.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, table.columns))
    columns = [_cells(column) for _, column in table.items()]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        parts = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns)
        writer.writerows(zip(*parts, strict=True))
    return text.getvalue()


def columns_to_csv(columns: Mapping[str, Any]) -> str:
    """The same for lists of plain Python values. Any other value is repeated in every row."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_as_text, columns))
    cells = (map(_cell, c) if isinstance(c, list) else repeat(_cell(c)) for c in columns.values())
    writer.writerows(zip(*cells, strict=False))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    return _as_text(value)


def _cells(column: pd.Series) -> np.ndarray:
    kind = column.dtype.kind if isinstance(column.dtype, np.dtype) else "O"
    values = column.to_numpy(object) if kind == "O" else column.to_numpy()
    if kind in "iub":
        return values
    is_missing = pd.isna(values)
    if kind == "M":
        days = values.astype("M8[D]")
        values = days if ((days == values) | is_missing).all() else column.astype(str).to_numpy()
    elif kind == "O":
        values = _each_as_text(values)
    elif values.dtype != float:
        values = values.astype(str)
    return np.where(is_missing, "", values.astype(object)) if is_missing.any() else values


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        try:
            float(cell)
        except ValueError:
            return "'" + cell
    return cell


_each_as_text = np.frompyfunc(_as_text, 1, 1)
