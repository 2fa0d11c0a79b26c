"""Each place's population, from a column beside the cases or from a sheet of its own."""

import re

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.build.places import Places
from denguecast.data.detect import roles, words
from denguecast.data.detect.numbers import is_numeric, read_numbers
from denguecast.data.detect.records import Records
from denguecast.data.io.table import Column, Days, Ints, Sheet
from denguecast.data.notes import Notes
from denguecast.data.options import Options

_THOUSANDS = re.compile(r"\b(x ?1 ?000|thousands?|miles|milhares|1 ?000s)\b")


class Populations:
    def __init__(
        self, records: Records, dates: Days, places: Places, censuses: list[Sheet], options: Options
    ) -> None:
        self._dates, self._place = dates, places.index
        self._by_part = not records.line_list and bool(records.kind("part"))
        column = records.columns.get("population")
        self._people = None if column is None else _people(column, options)
        self._listed = {
            name: people for table in censuses for name, people in _listed(table, options).items()
        }

    def of(self, name: str, rows: Ints) -> float | None:
        """The latest figure in these rows; for an area, the sum of its places' latest."""
        if self._people is None or not (rows := rows[~np.isnan(self._people[rows])]).size:
            return self._listed.get(words.fold(name))
        total, place = 0.0, self._place[rows]
        for member in np.unique(place):
            own = rows[place == member]
            latest = self._people[own[self._dates[own] == self._dates[own].max()]]
            # Age groups either repeat the whole population or each have their own.
            total += np.unique(latest).sum() if self._by_part else latest[-1:].sum()
        return total or None


def _people(column: Column, options: Options) -> Array:
    values = read_numbers(column, options.decimal, Notes(), whole=True).values
    values *= 1000 if _THOUSANDS.search(words.fold(column.name)) else 1
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _listed(table: Sheet, options: Options) -> dict[str, float]:
    """By folded name. A name that two places share is left out."""
    places = [column for column in roles.place_columns(table) if not is_numeric(column)]
    if not places:
        return {}
    people = _people(roles.with_role(table, "population")[0], options)
    names = places[-1].map(words.fold)
    once = np.bincount(names.codes)[names.codes] == 1
    return {names[row]: float(people[row]) for row in np.flatnonzero(once & (people > 0))}
