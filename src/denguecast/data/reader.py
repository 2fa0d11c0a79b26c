"""From a surveillance file to `Cases`."""

from pathlib import Path

import pandas as pd

from denguecast.data.cases import Cases
from denguecast.files import PathLike


def read_regions(source: PathLike, *, population: float | None = None) -> dict[str, Cases]:
    table = pd.read_csv(source, parse_dates=["date"])
    dates = pd.DatetimeIndex(table.pop("date"))
    columns = {name: table[name].to_numpy(float) for name in table}
    cases = Cases(
        dates,
        columns.pop("cases"),
        "monthly" if (dates[1] - dates[0]).days > 27 else "weekly",
        Path(source).stem,
        population,
        columns,
    )
    return {cases.region: cases}


def read_cases(source: PathLike, *, population: float | None = None) -> Cases:
    (cases,) = read_regions(source, population=population).values()
    return cases
