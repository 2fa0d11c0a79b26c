"""Data augmentation: further series to learn from, made of the panels' own."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from training.outbreaks import simulated_outbreak
from training.panels import SEPARATOR, SIMULATED, Place, parent_of

# From this mean weekly count on, a series shows more of its epidemics than of counting noise.
LARGE = 15.0
_THINNED_MEAN = 30.0
# The panels leave out places that go years without a case, so some small ones are thinned to that.
_SPARSE_CHANCE, _SPARSE_SHARES = 0.15, (0.002, 0.04)
_FEWEST_PEOPLE = 10_000
_STRETCH_YEARS = {"weekly": 1.25, "monthly": 3}
_FEWEST_SUMMED, _MOST_SILENT = 3, 0.05
_SERIES_AN_OUTBREAK = 3


def to_learn_from(places: Sequence[Place], frequency: str) -> list[tuple[str, Place]]:
    """`augmented`, and for weeks simulated outbreaks. Months have enough real ones.

    Without them, the week after a steep rise passes its 95% bound in 13% of cases, and not 8%.
    """
    series = list(augmented(places, frequency))
    outbreaks = len(series) // _SERIES_AN_OUTBREAK if frequency == "weekly" else 0
    return series + [(SIMULATED, simulated_outbreak(seed)) for seed in range(outbreaks)]


def augmented(places: Sequence[Place], frequency: str) -> Iterator[tuple[str, Place]]:
    """Every series of this frequency that the places give, each after the name of its kind."""
    reported = [("reported", place) for place in places]
    for kind, place in [*reported, *(("sum", place) for place in sums(places))]:
        cases, rng = place.cases, generator_for(place.cases)
        weekly_mean = np.nanmean(cases.counts) * PERIODS_PER_YEAR[cases.frequency] / 52
        if cases.frequency != frequency:
            if frequency == "weekly" or weekly_mean < LARGE / 3:
                continue
            kind, cases = "from weeks" if kind == "reported" else kind, by_month(cases)
        yield kind, place._replace(cases=cases)
        if frequency == "weekly" and weekly_mean > 8 * _THINNED_MEAN:
            yield "thinned", place._replace(cases=thinned(cases, _THINNED_MEAN / weekly_mean, rng))
        length = int(_STRETCH_YEARS[frequency] * PERIODS_PER_YEAR[frequency])
        if weekly_mean > LARGE * 2 / 3 and len(cases) > 2 * length:
            stretch = cases[rng.integers(length, len(cases) - length) :][:length]
            if np.isfinite(stretch.counts).any():
                yield "short", place._replace(cases=stretch)
        if weekly_mean < LARGE / 3 and rng.random() < _SPARSE_CHANCE:
            yield "sparse", place._replace(cases=thinned(cases, rng.uniform(*_SPARSE_SHARES), rng))


def generator_for(cases: Cases) -> np.random.Generator:
    """Seeded by the name, so that leaving a place out changes no other."""
    return np.random.default_rng(zlib.crc32(cases.region.encode()))


def sums(places: Iterable[Place]) -> list[Place]:
    """The total of each department, or else panel: series the size of cities, which are few."""
    groups: dict[tuple[str, str], list[Place]] = {}
    for place in places:
        if not place.is_country:
            name = place.cases.region
            parent = parent_of(name) if SEPARATOR in name else place.country
            groups.setdefault((place.panel, parent), []).append(place)
    totals = [
        members[0]._replace(cases=total_of(f"All{SEPARATOR}{name}", [m.cases for m in members]))
        for (_, name), members in groups.items()
        if len(members) >= _FEWEST_SUMMED
    ]
    return [place for place in totals if np.isfinite(place.cases.counts).any()]


def thinned(cases: Cases, share: float, rng: np.random.Generator) -> Cases:
    """The same epidemics in a place with `share` of the people."""
    kept = rng.binomial(np.nan_to_num(cases.counts).astype(int), share)
    counts = np.where(np.isnan(cases.counts), np.nan, kept)
    return replace(
        cases, counts=counts, population=max(share * (cases.population or 0), _FEWEST_PEOPLE)
    )


def by_month(cases: Cases) -> Cases:
    """The whole months of a weekly series, each case falling on a random day of its week."""
    weeks = np.nan_to_num(cases.counts).astype(int)
    daily = generator_for(cases).multinomial(weeks, np.full(7, 1 / 7)).astype(float)
    daily[np.isnan(cases.counts)] = np.nan
    months = pd.Series(daily.ravel(), pd.date_range(cases.dates[0], periods=daily.size))
    grouped = months.resample("MS")
    totals = grouped.sum()
    totals = totals.where(grouped.count() == pd.DatetimeIndex(totals.index).days_in_month)[1:-1]
    dates = pd.DatetimeIndex(totals.index)
    return Cases(dates, totals.to_numpy(), "monthly", cases.region, cases.population)


def total_of(name: str, members: Sequence[Cases]) -> Cases:
    table = pd.concat([pd.Series(c.counts, c.dates) for c in members], axis=1, sort=True)
    # Where only a small place is silent the sum is near enough.
    silent = table.isna() @ table.mean() / table.mean().sum()
    counts = table.sum(axis=1).mask(silent > _MOST_SILENT).to_numpy()
    people = sum(cases.population or 0 for cases in members)
    return Cases(pd.DatetimeIndex(table.index), counts, members[0].frequency, name, people)
