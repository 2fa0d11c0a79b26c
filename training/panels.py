"""The places to learn from, each with its country, continent and cross-validation fold."""

import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from denguecast._util.dates import parse_day
from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.data.reader import read_regions

FOLDS = 4
# Settings are chosen by the scores of these folds, and skill is published for the others.
INNER_FOLDS = (1, 2)
AMERICAS, ASIA, ELSEWHERE = "Americas", "Asia and Pacific", "elsewhere"
# One figure for all, since a guess from the counts would tell a forecast of epidemics to come.
ASSUMED_POPULATION = 1e6
SEPARATOR = " - "
# The panel and the country of a simulated series.
SIMULATED = "simulated"

# The continent and country of the public panels, by file. Without a country each region is one.
_PANELS = {
    "asia_countries_weekly": (ASIA, None),
    "asia_pacific_monthly": (ASIA, None),
    "bolivia_weekly": (AMERICAS, "Bolivia"),
    "brazil_regions_monthly": (AMERICAS, "Brazil"),
    "cambodia_monthly": (ASIA, "Cambodia"),
    "colombia_municipalities": (AMERICAS, "Colombia"),
    "el_salvador_monthly": (AMERICAS, "El Salvador"),
    "imdc_states": (AMERICAS, "Brazil"),
    "indonesia_monthly": (ASIA, "Indonesia"),
    "laos_monthly": (ASIA, "Laos"),
    "malaysia_monthly": (ASIA, "Malaysia"),
    "minas_gerais_weekly": (AMERICAS, "Brazil"),
    "nicaragua_weekly": (AMERICAS, "Nicaragua"),
    "pacific_islands_weekly": (ASIA, None),
    "paho_countries": (AMERICAS, None),
    "philippines_monthly": (ASIA, "Philippines"),
    "thailand_early_monthly": (ASIA, "Thailand"),
    "thailand_monthly": (ASIA, "Thailand"),
    "venezuela_monthly": (AMERICAS, "Venezuela"),
    "vietnam_provinces_monthly": (ASIA, "Vietnam"),
}
# The countries with many regions are dealt out, so that no fold holds most of the data.
_DEALT = (
    ("Colombia", "Cambodia", "Malaysia"),
    ("Brazil", "Vietnam", "El Salvador"),
    ("Nicaragua", "Indonesia", "Philippines"),
    ("Bolivia", "Thailand", "Laos", "Venezuela"),
)


class Place(NamedTuple):
    """One region of the file `panel`. Files overlap, but never across a `country`'s border."""

    cases: Cases
    panel: str
    country: str
    continent: str

    @property
    def fold(self) -> int | None:
        """A simulated series is never left out."""
        return None if self.panel == SIMULATED else fold_of(self.country)

    @property
    def is_country(self) -> bool:
        return self.panel in _PANELS and _PANELS[self.panel][1] is None

    def until(self, day: str) -> "Place":
        """Without the periods that end after that day."""
        cases = self.cases
        ends = cases.dates[1:].append(cases.next_dates(1)) - pd.Timedelta(days=1)
        return self._replace(cases=cases[: (ends <= pd.Timestamp(parse_day(day))).sum()])


def fold_of(country: str) -> int:
    """It depends on the name alone, so that adding a panel moves no other."""
    dealt = (fold for fold, countries in enumerate(_DEALT) if country in countries)
    return next(dealt, zlib.crc32(country.encode()) % FOLDS)


def read_panels(*paths: Path) -> list[Place]:
    """Every region of these CSV files, or folders of them, of region,date,cases,population.

    A file that is not one of the public panels is taken to hold the regions of one country.
    """
    files = [f for path in paths for f in (sorted(path.glob("*.csv")) if path.is_dir() else [path])]
    if not files:
        raise InputError(
            f"There is no CSV file in {', '.join(map(str, paths))}. "
            "Give files of region,date,cases,population, or their folders."
        )
    places = []
    for file in files:
        continent, country = _PANELS.get(file.stem, (ELSEWHERE, file.stem))
        for name, cases in read_regions(file).items():
            cases = replace(cases, population=cases.population or ASSUMED_POPULATION)
            places.append(Place(cases, file.stem, country or parent_of(name), continent))
    return places


def leave_out(
    places: Iterable[Place], countries: Iterable[str] = (), until: str | None = None
) -> list[Place]:
    """The places without these countries, and without the periods that end after that date."""
    countries = set(countries)
    kept = [place for place in places if place.country not in countries]
    if until is not None:
        kept = [place.until(until) for place in kept]
    return [place for place in kept if (place.cases.counts >= 0).any()]


def parent_of(region: str) -> str:
    """The department of "Municipality - Department", or else the region itself."""
    return region.rpartition(SEPARATOR)[2]
