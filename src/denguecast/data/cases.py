"""One place's counts on an unbroken calendar."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.errors import InputError
from denguecast.data.notes import several

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Frequency = Literal["weekly", "monthly"]

PERIODS_PER_YEAR = {"weekly": 52, "monthly": 12}
# Series that restart their weeks on 1 January have a step of 8 or 9 days at each year's end.
_STEPS = {"weekly": (7, 9), "monthly": (28, 31)}


@dataclass(frozen=True, eq=False, repr=False)
class Cases:
    """Cases per week or month.

    `dates` holds the first day of every period, with none left out; `counts` is NaN where a period
    was not reported. `columns` holds other series on the same dates, such as `temperature`,
    `severe_cases`, or the publisher's `nowcast` with its 95% limits `nowcast_lower` and
    `nowcast_upper`. `notes` says what the reader understood and repaired.

    `delays` is the reporting triangle of a line list or of snapshots: `delays[t, d]` cases began in
    period `t` and were reported `d` periods later. Cases of unknown delay are in `counts` alone. A
    file can hold reports from after its last period. A slice that ends earlier is the series as it
    was known at its end: later reports leave both `delays` and `counts`.
    """

    dates: pd.DatetimeIndex
    counts: Array
    frequency: Frequency = "weekly"
    region: str = "cases"
    population: float | None = None
    columns: Mapping[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    delays: Array | None = None

    def __post_init__(self) -> None:
        dates = _calendar(self.dates, self.frequency)
        checked = {
            "dates": dates,
            "counts": _series("counts", self.counts, len(dates)),
            "columns": {name: _series(name, v, len(dates)) for name, v in self.columns.items()},
            "notes": tuple(self.notes),
            "delays": None if self.delays is None else _triangle(self.delays, len(dates)),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        bad = (self.counts < 0) | np.isinf(self.counts)
        if bad.any():
            raise InputError(
                f"The count of {dates[bad][0]:%Y-%m-%d} is {self.counts[bad][0]:g}. "
                "Counts are finite and not negative; use NaN for a period that was not reported."
            )
        if self.population is not None and not 0 < self.population < np.inf:
            raise InputError(f"The population is {self.population:g}. Give a positive number.")

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return short_repr("Cases", f"{self.region}, {self._summary()}")

    def _repr_html_(self) -> str:
        about = "\n".join([self._summary(), *self.notes[1:]])
        return html_view(self.region, about, self.to_frame().iloc[-8:, :8])

    def _summary(self) -> str:
        facts = [several(len(self), "month" if self.frequency == "monthly" else "week")]
        if len(self):
            facts[0] += f" from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}"
        if missing := np.isnan(self.counts).sum():
            facts.append(f"{missing:,} missing")
        facts.append(several(np.nansum(self.counts), "case"))
        if self.population:
            facts.append(f"population {self.population:,.0f}")
        return ", ".join(facts)

    def __getitem__(self, periods: slice) -> Self:
        if not isinstance(periods, slice):
            raise TypeError("Cases take a slice of periods, such as cases[-52:].")
        counts, delays = self.counts[periods], self.delays
        if delays is not None:
            delays = delays[periods]
            if periods.indices(len(self))[1] < len(self):
                later = np.add.outer(*map(np.arange, delays.shape)) >= len(delays)
                counts = np.maximum(counts - np.where(later, delays, 0).sum(axis=1), 0)
                delays = np.where(later, 0, delays)
        return replace(
            self,
            dates=self.dates[periods],
            counts=counts,
            columns={name: values[periods] for name, values in self.columns.items()},
            delays=delays,
        )

    def day(self, period: int) -> datetime.date:
        """The first day of a period."""
        return self.dates.values[period].astype("M8[D]").item()

    def next_dates(self, periods: int) -> pd.DatetimeIndex:
        """The first days of the periods that follow the last one."""
        last = self.dates.values[-1:]
        return _dates_after(last.tobytes(), last.dtype, self.frequency, periods)

    def plot(self, **options: Any) -> "Figure":
        return figure_of(self, "forecast.plot_cases", **options)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"date": self.dates, "cases": self.counts, **self.columns})


def case_table(regions: Mapping[str, Cases], *, named: bool) -> pd.DataFrame:
    """The places' `date` and `cases` in one long table, after `region` if they are `named`."""
    series = list(regions.values())
    counts = np.concatenate([cases.counts for cases in series])
    whole = not (np.nan_to_num(counts) % 1).any()
    table = pd.DataFrame(
        {
            "date": np.concatenate([cases.dates.to_numpy() for cases in series]),
            "cases": pd.array(counts, dtype="Int64") if whole else counts,
        }
    )
    if named:
        codes = np.repeat(np.arange(len(series)), [len(cases) for cases in series])
        table.insert(0, "region", pd.Categorical.from_codes(codes, list(regions)))
    return table


def _calendar(given: Any, frequency: str) -> pd.DatetimeIndex:
    if frequency not in _STEPS:
        raise InputError(f"The frequency is {frequency!r}. Give 'weekly' or 'monthly'.")
    try:
        dates = given if isinstance(given, pd.DatetimeIndex) else pd.DatetimeIndex(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"The dates cannot be read ({error}). Write them as YYYY-MM-DD.") from None
    dates = dates if dates.tz is None else dates.tz_localize(None)
    values = dates.values
    _check_steps(values.tobytes(), values.dtype, frequency)
    return dates


@lru_cache(maxsize=8)
def _check_steps(dates: bytes, dtype: np.dtype[Any], frequency: str) -> None:
    """The regions of a country mostly share one calendar, so it is checked once."""
    days = np.frombuffer(dates, dtype).astype("M8[D]")
    if np.isnat(days).any():
        raise InputError("A date is empty. Give the first day of every period.")
    steps = (days[1:] - days[:-1]).view(np.int64)
    shortest, longest = _STEPS[frequency]
    broken = np.flatnonzero((steps < shortest) | (steps > longest))
    if broken.size:
        raise InputError(
            f"{days[broken[0] + 1]} follows {days[broken[0]]}, but the frequency is {frequency}. "
            "Give every period once and in order, with NaN for a count that was not reported."
        )
    if frequency == "monthly" and (days != days.astype("M8[M]")).any():
        raise InputError("A monthly date is not the 1st. Give the first day of every month.")


@lru_cache(maxsize=16)
def _dates_after(
    day: bytes, dtype: np.dtype[Any], frequency: str, periods: int
) -> pd.DatetimeIndex:
    """The regions of a country ask for the same dates, which pandas is slow to make."""
    [last], ahead = np.frombuffer(day, dtype), np.arange(1, periods + 1)
    if frequency == "monthly":
        dates = last.astype("M8[M]") + ahead.astype("m8[M]")
    else:
        dates = last + (7 * ahead).astype("m8[D]")
    return pd.DatetimeIndex(dates.astype(dtype))


def _series(name: str, given: Any, length: int) -> Array:
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name!r} holds text. Give numbers, or NaN for none.") from None
    if values.shape != (length,):
        raise InputError(
            f"{name!r} has shape {values.shape}, for {length} dates. Give one value per date."
        )
    return values


def _triangle(given: Any, length: int) -> Array:
    delays = np.asarray(given, dtype=np.float64)
    if delays.ndim != 2 or len(delays) != length or (delays < 0).any():
        raise InputError("`delays` must hold counts, with a row per date and a column per delay.")
    return delays
