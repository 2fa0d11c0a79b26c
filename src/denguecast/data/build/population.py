"""Each place's population, from a column beside the cases or from a sheet of its own."""

import numpy as np

from denguecast.data.arrays import Days, Ints
from denguecast.data.build.places import Places
from denguecast.data.detect import words
from denguecast.data.detect.census import read_people
from denguecast.data.detect.records import Records
from denguecast.data.options import Options


class Populations:
    def __init__(
        self,
        records: Records,
        dates: Days,
        places: Places,
        listed: dict[str, float],
        options: Options,
    ) -> None:
        self._dates, self._place = dates, places.index
        self._by_part = not records.line_list and bool(records.kind("part"))
        column = records.columns.get("population")
        self._people = None if column is None else read_people(column, options)
        self._listed = listed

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
