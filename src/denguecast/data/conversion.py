"""pandas objects, wherever a function takes `Cases`."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.data.detect import words
from denguecast.data.reader import read_cases, read_regions

type CasesLike = Cases | pd.Series | pd.DataFrame
type RegionsLike = Mapping[str, CasesLike] | pd.DataFrame


def as_cases(cases: CasesLike, population: float | None = None) -> Cases:
    """One place's `Cases`. `population` overrides the one that they have.

    A Series holds counts by date, and its name is the place's. A DataFrame is read as a file is.
    """
    if isinstance(cases, pd.DataFrame):
        return read_cases(cases, population=population)
    if isinstance(cases, pd.Series):
        return _from_series(cases, population)
    if not isinstance(cases, Cases):
        raise InputError(
            f"The cases are a {type(cases).__name__}. Give what `read_cases` returns, "
            "a pandas Series with a date index, or a DataFrame."
        )
    return cases if population is None else replace(cases, population=float(population))


def as_regions(regions: RegionsLike, population: float | None = None) -> dict[str, Cases]:
    """Each place's `Cases`, under the name given. `population` goes to those that have none."""
    if isinstance(regions, pd.DataFrame):
        return read_regions(regions, population=population)
    if not isinstance(regions, Mapping) or not regions:
        raise InputError(
            "There are no regions. Give at least one, as `read_regions` does, or a DataFrame."
        )
    named = {}
    for name, given in regions.items():
        cases = as_cases(given)
        cases = cases if cases.population else as_cases(cases, population)
        named[name] = cases if cases.region == name else replace(cases, region=name)
    return named


def _from_series(counts: pd.Series, population: float | None) -> Cases:
    if isinstance(counts.index, pd.RangeIndex):
        raise InputError("The Series has no dates. Index it by each period's first day.")
    cases = read_cases(counts.rename("cases"), population=population)
    names_a_place = isinstance(counts.name, str) and counts.name and not words.role(counts.name)
    return replace(cases, region=str(counts.name)) if names_a_place else cases
