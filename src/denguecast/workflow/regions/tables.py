"""Tables that workers write a region at a time, and the client only joins."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from denguecast.files import PathLike, replacing
from denguecast.tables import to_csv

type Out = PathLike | BinaryIO


def as_part(table: pd.DataFrame, region: str | None = None) -> bytes:
    """The table as CSV, after a `region` column if one is given."""
    if region is not None:
        table = table.assign(region=region)[["region", *table]]
    return to_csv(table).encode()


def path_of(out: Out) -> Path | None:
    return Path(out) if isinstance(out, str | os.PathLike) else None


def write_joined(out: Out, parts: Iterable[tuple[str, bytes]]) -> None:
    """One table with one header. A country's backtest is far too large to hold in memory."""
    if isinstance(out, str | os.PathLike):
        with replacing(out) as scratch, scratch.open("wb") as file:
            write_joined(file, parts)
        return
    for place, (_, part) in enumerate(parts):
        out.write(part.partition(b"\n")[2] if place else part)
