"""Each place's population, from a column beside the cases or from a sheet of its own."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.arrays import Days, Ints
from denguecast.data.build.places import Places
from denguecast.data.detect import words
from denguecast.data.detect.census import read_people
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes
from denguecast.data.options import Options

_RECENT = 7  # rows
_LEAP = 1.3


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

    def of(self, name: str, rows: Ints, notes: Notes) -> float | None:
        """The latest figure in these rows; for an area, the sum of its places' latest."""
        if self._people is None or not (rows := rows[~np.isnan(self._people[rows])]).size:
            return self._listed.get(words.fold(name))
        people, place = self._people[rows], self._place[rows]
        if people.min() == people.max() and place.min() == place.max():
            return float(people[0])
        return sum(
            self._latest(people[place == at], self._dates[rows[place == at]], notes)
            for at in np.unique(place)
        )

    def _latest(self, people: Array, dates: Days, notes: Notes) -> float:
        """The latest figure that the periods before it bear out."""
        if self._by_part:  # Age groups either repeat the whole population or each have their own.
            return float(np.unique(people[dates == dates.max()]).sum())
        figures = people[np.argsort(dates, kind="stable")[-_RECENT:]]
        usual = np.sort(figures)[len(figures) // 2]
        credible = figures[abs(np.log(figures / usual)) < np.log(_LEAP)][-1]
        if credible != figures[-1]:
            notes.warn(
                f"The population leaps from {credible:,.0f} to {figures[-1]:,.0f} at the end; "
                "the earlier figure is used (see --population).",
                "population",
            )
        return float(credible)
