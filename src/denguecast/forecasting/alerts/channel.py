"""Bortman's endemic channel: what is usual for the time of year, from earlier years alone."""

from collections.abc import Collection
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.messages import Noted, logged, note, warning
from denguecast.data.arrays import Ints
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.data.weeks import days, year_of

FEWEST_YEARS, ADVISED_YEARS, MOST_YEARS = 3, 5, 7
# Where the usual count is 0, so is the upper limit, and one traveller would be an epidemic.
LOWEST_THRESHOLD = 4.0
ZONES = ("success", "safety", "alert", "epidemic")
_MOST_AHEAD = 520
# A year with this many times the median year's cases was epidemic.
_EPIDEMIC_RATIO = 3.0
_NO_CHANNEL = (
    "{} has no endemic channel for {:%Y-%m-%d}: it needs counts from {} earlier years, and has {}."
)
_NO_RATES = "{} has no population, so its channel is from counts, not rates."


class Limits(NamedTuple):
    """A value per date, in cases. All but `years` are NaN where there are too few years."""

    lower: Array
    centre: Array
    upper: Array
    threshold: Array
    years: NDArray[np.int64]


def endemic_channel(
    cases: CasesLike,
    *,
    horizon: int = 4,
    epidemic_years: Collection[int] | None = None,
    population: float | None = None,
) -> pd.DataFrame:
    """The endemic channel for every period of `cases` and `horizon` more, a row per `date`.

    `centre` is the geometric mean of the same week or month in up to seven earlier `years`, and
    `lower` and `upper` are its 95% confidence limits. `threshold` is `upper`, but at least 4 cases.
    They are NaN with fewer than three years. `zone` says where the period's `cases` lie.

    `epidemic_years` are left out. By default these are the years with over three times the median
    year's cases, as far as five others remain; `()` keeps every year.
    """
    return logged(channel_table(as_cases(cases, population), horizon, epidemic_years))


def channel_table(
    cases: Cases, horizon: int = 4, epidemic_years: Collection[int] | None = None
) -> Noted[pd.DataFrame]:
    if not isinstance(horizon, Integral) or not 0 <= horizon <= _MOST_AHEAD:
        raise InputError(f"The horizon is {horizon!r}. Give 0 to {_MOST_AHEAD} periods.")
    if not len(cases):
        raise InputError(f"{cases.region} has no periods. Give at least one.")
    dates = cases.dates.append(cases.next_dates(horizon))
    band = limits(cases, dates, epidemic_years)
    messages = []
    if band.years[-1] < FEWEST_YEARS:
        messages.append(warning(_NO_CHANNEL, cases.region, dates[-1], FEWEST_YEARS, band.years[-1]))
    if cases.population is None:
        messages.append(note(_NO_RATES, cases.region))
    counts = np.append(cases.counts, np.full(horizon, np.nan))
    zones = np.sum([counts >= band.lower, counts > band.centre, counts > band.threshold], axis=0)
    zones[np.isnan(counts + band.threshold)] = -1
    zone = pd.Categorical.from_codes(zones, list(ZONES), ordered=True)
    return pd.DataFrame({"date": dates, "cases": counts, **band._asdict(), "zone": zone}), messages


def limits(
    cases: Cases, dates: pd.DatetimeIndex, epidemic_years: Collection[int] | None = None
) -> Limits:
    """The channel on `dates`, each from the years of `cases` before its own."""
    check_years(epidemic_years)
    first, history = _by_year(cases)
    # Without a population the counts stand in for the rates, as in the epiCo package.
    per_case = 100_000 / cases.population if cases.population else 1.0
    years, slots = _calendar_place(dates, cases.frequency)
    slots = np.minimum(slots, history.shape[1] - 1)  # week 53 is judged as week 52
    logs = np.full((MOST_YEARS, len(dates)), np.nan)
    for year in np.unique(years):
        earlier = history[: max(year - first, 0)]
        rows = _ordinary_years(earlier, first, epidemic_years)
        logs[: len(rows), years == year] = np.log1p(
            per_case * earlier[rows][:, slots[years == year]]
        )

    used = np.isfinite(logs).sum(axis=0)
    n = np.where(used >= FEWEST_YEARS, used, np.nan)
    mean = np.nansum(logs, axis=0) / n
    error = np.sqrt(np.nansum((logs - mean) ** 2, axis=0) / (n - 1) / n)
    half = stdtrit(n - 1, 0.975) * error
    band = np.expm1([mean - half, mean, mean + half]) / per_case
    # Rounded, so that a count that was the same every year is not above itself.
    lower, centre, upper = np.clip(band, 0, cases.population).round(9)
    return Limits(lower, centre, upper, np.maximum(upper, LOWEST_THRESHOLD), used)


def check_years(years: Collection[int] | None) -> None:
    if years is not None and not (
        isinstance(years, Collection)
        and all(isinstance(year, Integral) and 1000 <= int(year) <= 9999 for year in years)
    ):
        raise InputError(f"The epidemic years are {years!r}. Give a list such as [2019, 2024].")


def _calendar_place(dates: pd.DatetimeIndex, frequency: str) -> tuple[Ints, Ints]:
    """Each date's year, and its week or month from 0. A week goes by its middle day."""
    middles = dates.values.astype("M8[D]") + days(3)
    new_year = middles.astype("M8[Y]")
    if frequency == "monthly":
        return year_of(middles), (middles.astype("M8[M]") - new_year).astype(np.int64)
    return year_of(middles), (middles - new_year).astype(np.int64) // 7


def _by_year(cases: Cases) -> tuple[int, Array]:
    """The first year, and the counts with a row per year. Week 53 has no column."""
    years, slots = _calendar_place(cases.dates, cases.frequency)
    history = np.full((years[-1] - years[0] + 1, 53), np.nan)
    history[years - years[0], slots] = cases.counts
    return int(years[0]), history[:, : PERIODS_PER_YEAR[cases.frequency]]


def _ordinary_years(
    earlier: Array, first: int, epidemic_years: Collection[int] | None
) -> NDArray[np.int64]:
    """The rows that make the next year's channel."""
    rows = np.flatnonzero(np.isfinite(earlier).any(axis=1))
    if epidemic_years is not None:
        return rows[~np.isin(first + rows, list(epidemic_years))][-MOST_YEARS:]
    rows = rows[-MOST_YEARS:]
    if len(rows) <= ADVISED_YEARS:
        return rows
    means = np.nanmean(earlier[rows], axis=1)
    highest = max(_EPIDEMIC_RATIO * np.median(means), np.sort(means)[ADVISED_YEARS - 1])
    return rows[means <= highest]
