"""From a surveillance file to `Cases`."""

from pathlib import Path
from typing import Any

import pandas as pd

from denguecast.data.cases import Cases
from denguecast.files import PathLike


def read_regions(
    source: PathLike, *, region: str | None = None, population: float | None = None, **options: Any
) -> dict[str, Cases]:
    table = pd.read_csv(source, parse_dates=["date"])
    if "region" not in table:
        table["region"] = Path(source).stem
    regions = {}
    for name, rows in table.groupby("region"):
        if region in (None, name):
            dates = pd.DatetimeIndex(rows["date"])
            columns = {
                key: rows[key].to_numpy(float)
                for key in rows.columns[rows.dtypes != "str"].drop("date")
            }
            people = columns.pop("population", [None])[-1]
            regions[name] = Cases(
                dates,
                columns.pop("cases"),
                "monthly" if (dates[1] - dates[0]).days > 27 else "weekly",
                name,
                population or people,
                columns,
            )
    return regions


def read_cases(source: PathLike, **options: Any) -> Cases:
    (cases,) = read_regions(source, **options).values()
    return cases
