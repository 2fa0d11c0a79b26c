"""One place's counts on an unbroken calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Cases:
    """Cases per week or month.

    `dates` holds the first day of every period, with none left out; `counts` is NaN where a period
    was not reported. `columns` holds other series on the same dates, such as `temperature`,
    `severe_cases` or the publisher's `nowcast`. `notes` says what the reader understood and
    repaired.
    """

    dates: pd.DatetimeIndex
    counts: NDArray[np.float64]
    frequency: Literal["weekly", "monthly"] = "weekly"
    region: str = "cases"
    population: float | None = None
    columns: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, periods: slice) -> Self:
        return replace(
            self,
            dates=self.dates[periods],
            counts=self.counts[periods],
            columns={name: values[periods] for name, values in self.columns.items()},
        )

    def next_dates(self, periods: int) -> pd.DatetimeIndex:
        """The first days of the periods that follow the last one."""
        step = "MS" if self.frequency == "monthly" else "7D"
        return pd.date_range(self.dates[-1], periods=periods + 1, freq=step)[1:]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"date": self.dates, "cases": self.counts, **self.columns})
