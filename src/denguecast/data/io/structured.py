"""Formats whose cells have types: workbooks, JSON, Parquet and pandas objects."""

import datetime
import io
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from denguecast._util.errors import InputError
from denguecast.data.io.table import Column, Sheet, check_shape
from denguecast.data.options import MAX_BYTES, check_size


def cell_text(cell: Any) -> str:
    """A value in a spelling that cannot be misread."""
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    if isinstance(cell, float | np.floating):
        if np.isnan(cell):
            return ""
        # The added zero keeps 1.234 from being taken for a thousand and more.
        return str(int(cell)) if cell.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", str(cell))
    return str(cell)


def read_frame(table: pd.DataFrame | pd.Series, name: str) -> Sheet:
    frame = table.to_frame(table.name or "cases") if isinstance(table, pd.Series) else table
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for label, cells in frame.items():
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:  # Lists and objects within cells cannot be hashed.
            codes, distinct = pd.factorize(cells.map(str))
        header = " ".join(map(cell_text, label if isinstance(label, tuple) else [label])).strip()
        column = Column.coded(header, [*map(cell_text, distinct), ""], codes)
        columns.append(column.take(slice(None)))
    return Sheet(name, columns, np.arange(1, len(frame) + 1), headed=True)


def read_workbook(data: bytes, name: str) -> Iterator[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            grids = {sheet.title: _cells(sheet) for sheet in shown}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise InputError(f"{name} is a damaged workbook. Save or download it again.") from error
    return (Sheet.of(title, rows) for title, rows in grids.items())


def _cells(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    rows = []
    for row in sheet.iter_rows(values_only=True):
        cells = list(map(cell_text, row))
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        check_shape(sheet.title, len(rows), len(cells))
    return rows


def read_parquet(data: bytes, name: str) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet

    try:
        file = pa.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(f"{name}, unpacked,", size, MAX_BYTES)
        return read_frame(file.read().to_pandas(), name)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file. Write it again.") from error


def read_json(data: bytes, name: str) -> Sheet:
    try:
        try:
            document = json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in data.splitlines() if line.strip()]
        table = _json_table(document)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{name} is not a table in JSON ({error}). Export it again.") from None
    if table is None:
        raise InputError(
            f"{name} holds no table: {json.dumps(document)[:200]}. "
            "Give a list of records, each with a date and a count."
        )
    if isinstance(table, list):
        return Sheet.of(name, [list(map(cell_text, row)) for row in table])
    return read_frame(table, name)


def _json_table(node: Any) -> pd.DataFrame | list[list[Any]] | None:
    """Records, rows or columns, at the top of the document or wrapped in it."""
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            frame = pd.json_normalize(node)
            return frame.rename(columns=lambda key: key.removeprefix("attributes."))
        return node if all(isinstance(item, list) for item in node) else None
    if not isinstance(node, dict) or not node:
        return None
    if "columns" in node and "data" in node:
        return pd.DataFrame(node["data"], index=node.get("index"), columns=node["columns"])
    if all(key[:1].isdigit() for key in node):
        rows = {k: v if isinstance(v, dict) else {"cases": v} for k, v in node.items()}
        return _without_row_numbers(pd.DataFrame.from_dict(rows, orient="index"))
    parts = list(node.values())
    if all(isinstance(part, dict) and all(key[:1].isdigit() for key in part) for part in parts):
        return _without_row_numbers(pd.DataFrame(node))
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and np.ndim(v[0]) == 0}
    if len(lists) > 1 and not any(isinstance(cells[0], dict) for cells in lists.values()):
        return pd.DataFrame(lists)
    tables = {key: table for key in node if (table := _json_table(node[key])) is not None}
    frames = {key: table for key, table in tables.items() if isinstance(table, pd.DataFrame)}
    if len(frames) > 1 and len({tuple(frame.columns) for frame in frames.values()}) == 1:
        return pd.concat(frames, names=["name", None]).reset_index(level=0)
    return max(tables.values(), key=lambda table: len(table), default=None)


def _without_row_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=True) if "0" in frame.index else frame
