"""The places to learn from, and the other series that can be made of them."""

import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from denguecast._util.errors import InputError
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.reader import read_regions

_SEPARATOR = " - "


def read_panels(folder: Path) -> list[Cases]:
    """Every place in the folder's CSV files, which hold weekly counts and a population."""
    files = sorted(folder.glob("*.csv"))
    places = [cases for file in files for cases in read_regions(file).values()]
    if not places or any(c.frequency != "weekly" or c.population is None for c in places):
        raise InputError(f"{folder} must hold CSV files of weekly region,date,cases,population.")
    return places


def group_of(region: str) -> str:
    """The department of "Municipality - Department", or else the place itself."""
    return region.rpartition(_SEPARATOR)[2]


def generator_for(cases: Cases) -> np.random.Generator:
    """Seeded by the name, so that leaving a place out changes no other."""
    return np.random.default_rng(zlib.crc32(cases.region.encode()))


def departments(places: Iterable[Cases]) -> list[Cases]:
    """The sums of each group's places: series the size of cities, of which the panels have few."""
    groups: dict[str, list[Cases]] = {}
    for cases in places:
        groups.setdefault(group_of(cases.region), []).append(cases)
    return [_sum(name, members) for name, members in groups.items() if len(members) > 2]


def thinned(cases: Cases, share: float, rng: np.random.Generator) -> Cases:
    """The same epidemics in a place with `share` of the people."""
    kept = rng.binomial(np.nan_to_num(cases.counts).astype(int), share)
    counts = np.where(np.isnan(cases.counts), np.nan, kept)
    return replace(cases, counts=counts, population=share * (cases.population or np.nan))


def crowded(cases: Cases, incidence: float) -> Cases:
    """The same counts among so few people that the worst year's are this share of them."""
    years = pd.Series(cases.counts).rolling(PERIODS_PER_YEAR[cases.frequency], min_periods=1)
    return replace(cases, population=years.sum().max() / incidence)


def by_month(cases: Cases, shift: int = 0) -> Cases:
    """Whole months, each case falling on a random day of its week, moved `shift` days later."""
    weeks = np.nan_to_num(cases.counts).astype(int)
    daily = generator_for(cases).multinomial(weeks, np.full(7, 1 / 7)).astype(float)
    daily[np.isnan(cases.counts)] = np.nan
    days = pd.date_range(cases.dates[0] + pd.Timedelta(days=shift), periods=daily.size)
    months = pd.Series(daily.ravel(), days).resample("MS")
    totals = months.sum()
    totals = totals.where(months.count() == pd.DatetimeIndex(totals.index).days_in_month)[1:-1]
    dates = pd.DatetimeIndex(totals.index)
    return replace(cases, dates=dates, counts=totals.to_numpy(), frequency="monthly")


def _sum(name: str, members: list[Cases]) -> Cases:
    counts = np.array([cases.counts for cases in members])
    # Where only a small place is silent the sum is near enough.
    silent = np.nanmean(counts, axis=1) @ np.isnan(counts) / np.nanmean(counts, axis=1).sum()
    return replace(
        members[0],
        counts=np.where(silent > 0.05, np.nan, np.nansum(counts, axis=0)),
        region=f"All{_SEPARATOR}{name}",
        population=sum(cases.population or 0 for cases in members),
    )
