"""Arrays with a value for each row, and grouping rows by them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

type Ints = NDArray[np.integer]
type Mask = NDArray[np.bool_]
type Days = NDArray[np.datetime64]


def combinations(codes: Sequence[NDArray[Any]]) -> Ints:
    """A number from 0 for each distinct combination of codes, in order of first appearance."""
    key, size = np.zeros(len(codes[0]), np.int64), 1
    for part in codes:
        # Hashing is the cost, and a column's own codes are small enough without it.
        part = part if part.dtype.kind == "u" and part.itemsize < 8 else _numbered(part)
        kinds = int(part.max(initial=0)) + 1
        if size * kinds > 2**62:
            key, size = _numbered(key), len(key)
        key, size = key * kinds + part, size * kinds
    return _numbered(key)


def _numbered(values: NDArray[Any]) -> NDArray[np.int64]:
    return pa.array(values).dictionary_encode().indices.to_numpy().astype(np.int64)


def first_rows(groups: Ints) -> Ints:
    """The first row of each group that `combinations` numbered."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def commonest(values: Ints) -> tuple[int, float]:
    """The most frequent value, and its share."""
    distinct, times = np.unique(values, return_counts=True)
    return int(distinct[times.argmax()]), times.max() / len(values)


def rows_by_group(index: Ints, groups: int) -> list[Ints]:
    order = np.argsort(index, kind="stable")
    return np.split(order, np.cumsum(np.bincount(index, minlength=groups))[:-1])


def is_repeated(codes: list[np.ndarray]) -> Mask:
    """Whether another row has the same combination of codes."""
    groups = combinations(codes)
    return np.bincount(groups)[groups] > 1
