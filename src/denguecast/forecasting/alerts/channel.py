"""Bortman's endemic channel: what is usual for the time of year, from earlier years alone."""

import statistics
from collections.abc import Collection
from functools import lru_cache
from itertools import compress
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.lockstep import over_regions
from denguecast._util.messages import Noted, logged, note, warning
from denguecast.data.arrays import Ints
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.data.weeks import day_numbers, year_of

FEWEST_YEARS, ADVISED_YEARS, MOST_YEARS = 3, 5, 7
# Where the usual count is 0, so is the upper limit, and one traveller would be an epidemic.
LOWEST_THRESHOLD = 4.0
ZONES = ("success", "safety", "alert", "epidemic")
_MOST_AHEAD = 520
# A year with this many times the median year's cases was epidemic.
_EPIDEMIC_RATIO = 3.0
# Student's 97.5% quantile, for the mean of each number of years.
_STUDENT = stdtrit(np.arange(MOST_YEARS + 1) - 1, 0.975)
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
    year's cases, as far as five others remain; `()` keeps every year. Every count is taken as it
    stands, whereas an alert's channel leaves out those that its forecast takes for faults.
    """
    return logged(channel_table(as_cases(cases, population), horizon, epidemic_years))


def channel_table(
    cases: Cases,
    horizon: int = 4,
    epidemic_years: Collection[int] | None = None,
    trusted: Array | None = None,
) -> Noted[pd.DataFrame]:
    """The limits rest on the `trusted` counts, by default all."""
    if not isinstance(horizon, Integral) or not 0 <= horizon <= _MOST_AHEAD:
        raise InputError(f"The horizon is {horizon!r}. Give 0 to {_MOST_AHEAD} periods.")
    if not len(cases):
        raise InputError(f"{cases.region} has no periods. Give at least one.")
    dates = cases.dates.append(cases.next_dates(horizon))
    band = limits(cases, cases.counts if trusted is None else trusted, 0, horizon, epidemic_years)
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
    cases: Cases, trusted: Array, start: int, ahead: int, epidemic_years: Collection[int] | None
) -> Limits:
    """The channel from period `start` until `ahead` after the last, from the `trusted` counts."""
    check_years(epidemic_years)
    dates = np.concatenate([day_numbers(cases.dates), day_numbers(cases.next_dates(ahead))])
    years = None if epidemic_years is None else frozenset(epidemic_years)
    population = np.array([cases.population or np.nan])
    return _limits(trusted, population, dates.tobytes(), cases.frequency, start, years)


@over_regions
def _limits(
    trusted: Array,
    population: Array,
    dates: bytes,
    frequency: str,
    start: int,
    epidemic_years: Collection[int] | None,
) -> Limits:
    (regions, periods), (first_year, rows, slots) = trusted.shape, _calendar(dates, frequency)
    # A row per year, and a last one that stays empty. Week 53 has no column: it is judged as 52.
    by_year = np.full((regions, rows[-1] + 2, 53), np.nan)
    by_year[:, rows[:periods], slots[:periods]] = trusted
    by_year = by_year[..., : PERIODS_PER_YEAR[frequency]]
    rows, slots = rows[start:], np.minimum(slots[start:], by_year.shape[-1] - 1)

    earlier = np.full((MOST_YEARS, regions, rows[-1] + 1), -1)
    for region, means in enumerate(_yearly_means(by_year)):
        for row in range(rows[0], rows[-1] + 1):
            ordinary = _ordinary_years(means, row, first_year, epidemic_years)
            earlier[: len(ordinary), region, row] = ordinary
    # Without a population the counts stand in for the rates, as in the epiCo package.
    per_case = np.where(np.isnan(population), 1, 100_000 / population)
    logs = np.log1p(per_case * by_year[np.arange(regions)[:, None], earlier.take(rows, -1), slots])

    is_known = np.isfinite(logs)
    used = is_known.sum(axis=0)
    n = np.where(used >= FEWEST_YEARS, used, np.nan)
    mean = np.where(is_known, logs, 0).sum(axis=0) / n
    error = np.sqrt(np.where(is_known, (logs - mean) ** 2, 0).sum(axis=0) / (n - 1) / n)
    half = _STUDENT[used] * error
    band = np.expm1([mean - half, mean, mean + half]) / per_case
    # Rounded, so that a count that was the same every year is not above itself.
    lower, centre, upper = band.clip(0, np.where(population > 0, population, np.inf)).round(9)
    return Limits(lower, centre, upper, np.maximum(upper, LOWEST_THRESHOLD), used)


def check_years(years: Collection[int] | None) -> None:
    if years is not None and not (
        isinstance(years, Collection)
        and all(isinstance(year, Integral) and 1000 <= int(year) <= 9999 for year in years)
    ):
        raise InputError(f"The epidemic years are {years!r}. Give a list such as [2019, 2024].")


@lru_cache(maxsize=8)
def _calendar(dates: bytes, frequency: str) -> tuple[int, Ints, Ints]:
    """The first year, and each date's year from that and its week or month from 0.

    `dates` are day numbers, which a country's regions mostly share. A week goes by its middle day.
    """
    middles = (np.frombuffer(dates) + 3).astype("M8[D]")
    years, new_year = year_of(middles), middles.astype("M8[Y]")
    if frequency == "monthly":
        slots = (middles.astype("M8[M]") - new_year).astype(np.int64)
    else:
        slots = (middles - new_year).astype(np.int64) // 7
    return int(years[0]), years - years[0], slots


def _yearly_means(by_year: Array) -> list[dict[int, float]]:
    """For each region, of the rows that have a count."""
    means = np.nansum(by_year, axis=-1) / np.isfinite(by_year).sum(axis=-1).clip(1)
    has_count = np.isfinite(by_year).any(axis=-1)
    pairs = zip(means.tolist(), has_count.tolist(), strict=True)
    return [dict(compress(enumerate(own), counted)) for own, counted in pairs]


def _ordinary_years(
    means: dict[int, float], row: int, first_year: int, epidemic_years: Collection[int] | None
) -> list[int]:
    """The earlier rows that make the channel of this one."""
    earlier = [other for other in means if other < row]
    if epidemic_years is not None:
        named = {year - first_year for year in epidemic_years}
        return [other for other in earlier if other not in named][-MOST_YEARS:]
    earlier = earlier[-MOST_YEARS:]
    if len(earlier) <= ADVISED_YEARS:
        return earlier
    ordered = sorted(means[other] for other in earlier)
    highest = max(_EPIDEMIC_RATIO * statistics.median(ordered), ordered[ADVISED_YEARS - 1])
    return [other for other in earlier if means[other] <= highest]
