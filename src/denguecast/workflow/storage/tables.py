"""Tables that workers write a region at a time, and the client only joins."""

import datetime
import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import BinaryIO

import numpy as np
import pandas as pd

from denguecast._util.files import PathLike, replacing
from denguecast._util.progress import progress
from denguecast._util.tables import columns_to_csv, to_csv
from denguecast.data.cases import Cases, Frequency
from denguecast.forecasting.alerts.alert import Assessment
from denguecast.forecasting.export.hubverse import origins_table, quantiles_of
from denguecast.forecasting.forecast import Forecast

_NEEDS_NO_ESCAPE = re.compile(r"\w[\w ./()'-]*")


def as_part(table: pd.DataFrame, region: str | None = None) -> bytes:
    """The table as CSV, after a `region` column if one is given."""
    if region is not None:
        table = table.assign(region=region)[["region", *table]]
    return to_csv(table).encode()


def alert_part(assessment: Assessment) -> bytes:
    return columns_to_csv(assessment.to_columns()).encode()


def quantile_part(forecast: Forecast) -> bytes:
    """`as_part` of the hubverse table. pandas would take a fifth of a weekly update over it."""
    cases, quantiles = forecast.cases, quantiles_of(forecast.paths)
    if not (_NEEDS_NO_ESCAPE.fullmatch(cases.region) and np.isfinite(quantiles).all()):
        return as_part(forecast.to_hubverse())
    layout = _quantile_layout(cases.frequency, cases.day(-1), quantiles.shape)
    return cases.region.encode().join(layout) % tuple(quantiles.ravel().tolist())


@lru_cache(maxsize=64)
def _quantile_layout(
    frequency: Frequency, last: datetime.date, shape: tuple[int, ...]
) -> list[bytes]:
    """The text between the region's names, with a field for each value."""
    blank = Cases(pd.DatetimeIndex([last]), np.zeros(1), frequency, "{region}")
    table = origins_table(blank, [0], np.zeros((1, *shape))).assign(value="%r")
    return as_part(table).split(b"{region}")


def write_joined(out: PathLike | BinaryIO, parts: Iterable[bytes]) -> None:
    """One table with one header. A country's backtest is far too large to hold in memory."""
    if isinstance(out, str | os.PathLike):
        with progress("Writing the table"), replacing(out) as scratch, scratch.open("wb") as file:
            write_joined(file, parts)
        return
    out.writelines(joined(parts))


def joined(parts: Iterable[bytes]) -> Iterator[bytes]:
    return (part.partition(b"\n")[2] if place else part for place, part in enumerate(parts))
