"""From a surveillance file to `Cases`.

The steps each have a module: `sources` opens the file, `layout` finds its tables, `records`
recognises their columns, `timing` and `places` say when and where each row is, and `series` or
`linelist` builds each place's calendar.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from denguecast.data import roles, weeks, words
from denguecast.data.cases import Cases
from denguecast.data.counts import read_population
from denguecast.data.gather import gather
from denguecast.data.linelist import LineList
from denguecast.data.notes import Notes, listing, quoted, several, summarise
from denguecast.data.options import MAX_PERIODS, Options
from denguecast.data.places import find_places, rows_by_group
from denguecast.data.records import TIME_KEYS
from denguecast.data.series import CountTable, Series
from denguecast.data.sources import UNNAMED, Source, source_name, stem
from denguecast.data.table import Ints, Sheet
from denguecast.data.timing import find_timing
from denguecast.errors import InputError


def read_cases(
    source: Source, *, region: str | None = None, population: float | None = None, **options: Any
) -> Cases:
    """Read one place's cases from a file, a folder, an open file or a pandas object.

    The format, the columns and the calendar are worked out from the content. What was understood
    and repaired is logged, and kept in the result's `notes`. `region` is needed if there are
    several places, and `population` overrides the file's. The other options settle what a file
    leaves open:

    - `date_column`, `cases_column`, `region_column`: headers. `region_column="none"` adds up all.
    - `where`: conditions on rows, each `"COLUMN=VALUE"` or `"COLUMN!=VALUE"`.
    - `sheet`: one sheet of a workbook, or one file of a zip or folder.
    - `year`: the first row's year, if weeks or months have none.
    - `calendar`: `"epi"` or `"iso"` weeks.
    - `date_order`: `"dmy"`, `"mdy"` or `"ymd"`. `decimal`: `"."` or `","`. `encoding`: a codec.
    - `counts`: `"new"`, `"cumulative"`, or `"rows"` if each row is one case.
    - `absent`: `"missing"` or `"zero"`, for a period without a row.
    - `duplicates`: `"sum"`, `"first"` or `"last"`, for rows that share a place and period.
    - `invalid`: `"error"` or `"missing"`, for a count that is negative or is text.
    """
    reading = _Reading(source, Options(region=region, population=population, **options))
    if len(reading.wanted) > 1:
        raise InputError(
            f"{source_name(source)} has {len(reading.wanted):,} places: "
            f"{quoted(reading.wanted, 8)}. Name one with --region."
        )
    (cases,) = reading.read(None).values()
    return cases


def read_regions(
    source: Source, *, on_error: Callable[[str, str], object] | None = None, **options: Any
) -> dict[str, Cases]:
    """Read every place's cases, by name. The options are those of `read_cases`.

    A place that cannot be read is an error, unless there is an `on_error`: then it is called with
    the name and the reason, and the other places are returned, if there are any.
    """
    return _Reading(source, Options(**options)).read(on_error)


class _Reading:
    def __init__(self, source: Source, options: Options) -> None:
        self.name, self.options, self.notes = source_name(source), options, Notes()
        self.records, censuses = gather(source, options, self.notes)
        timing = find_timing(self.records, options, self.notes)
        default = "cases" if self.name == UNNAMED else stem(self.name)
        self.places = find_places(self.records, timing.date, default, self.notes)
        self.rows = rows_by_group(self.places.index, len(self.places.names))
        self.table: LineList | CountTable
        if self.records.line_list:
            self.table = LineList(self.records, timing, options, self.notes)
            self.used = self.table.usable
        else:
            self.table = CountTable(
                self.records, timing, self.places, self.rows, options, self.notes
            )
            self.used = self.table.counts.usable | self.table.counts.bad
        self.dates, self.censuses = timing.date, _populations(censuses, options)
        people = self.records.columns.get("population")
        self.people = None if people is None else read_population(people, options)
        self.wanted = self._wanted(default)

    def _wanted(self, default: str) -> dict[str, list[int]]:
        """The names to read, each with the places that make it up."""
        places, region = self.places, self.options.region
        if region is not None and places.names == [default] and not self.records.kind("place"):
            if words.fold(region) != words.fold(default):
                self.notes.warn(f"The file names no place; all its cases are taken for {region}'s.")
            return {region: [0]}
        if region is not None:
            name, members = places.find(region)
            return {name: members}
        dated = [at for at, rows in enumerate(self.rows) if self.used[rows].any()]
        if not dated:
            raise InputError(f"No row of {self.name} has a date. Check --date-column.")
        whole = [at for at in dated if not places.places[at].subtotal] or dated
        if subtotals := [places.names[at] for at in sorted(set(dated) - set(whole))]:
            self.notes.add(f"Subtotals are read only if --region names them: {quoted(subtotals)}.")
        return {places.names[at]: [at] for at in whole}

    def read(self, on_error: Callable[[str, str], object] | None) -> dict[str, Cases]:
        regions: dict[str, Cases] = {}
        notes: dict[str, Notes] = {}
        failed: dict[str, str] = {}
        periods = 0
        for name, members in self.wanted.items():
            try:
                regions[name] = self._cases(name, members, own := Notes())
                notes[name] = own
            except InputError as error:
                failed[name] = str(error)
                if on_error is None:
                    break
                continue
            if (periods := periods + len(regions[name])) > MAX_PERIODS:
                raise InputError(
                    f"The places have over {MAX_PERIODS:,} periods in all, which is the limit. Read fewer."
                )
        if failed and (on_error is None or not regions):
            name, reason = next(iter(failed.items()))
            raise InputError(f"{name}: {reason}" if len(self.places.names) > 1 else reason)
        self._tell(regions, notes, failed)
        for name, reason in failed.items() if on_error else ():
            on_error(name, reason)  # type: ignore[misc]
        return regions

    def _cases(self, name: str, members: list[int], notes: Notes) -> Cases:
        rows = np.concatenate([self.rows[at] for at in members])
        rows, delays = rows[self.used[rows]], None
        if not rows.size:
            raise InputError("None of its rows has a date, week or month. Choose another place.")
        if isinstance(self.table, LineList):
            counts, delays = self.table.count(rows)
            series = Series(self.table.dates, counts, {}, self.table.frequency)
        else:
            series, rows = self.table.series(rows, notes)
        if np.isnan(series.counts).all():
            raise InputError(
                "No period has a count. Check --cases-column, or export the file again."
            )
        population = self._population(name, rows)
        _remark(series, population, notes)
        columns = {
            key: values for key, values in series.columns.items() if not np.isnan(values).all()
        }
        said = [
            self._headline(name, series, population),
            *self.notes.texts.values(),
            *notes.texts.values(),
        ]
        dates = pd.DatetimeIndex(series.dates.astype("M8[us]"))
        return Cases(
            dates, series.counts, series.frequency, name, population, columns, tuple(said), delays
        )

    def _population(self, name: str, rows: Ints) -> float | None:
        """The user's, unless it is one number for many places; else the file's latest."""
        given = self.options.population
        if given and len(self.wanted) == 1:
            return float(given)
        if self.people is None or not (rows := rows[~np.isnan(self.people[rows])]).size:
            return self.censuses.get(words.fold(name), given)
        latest = rows[self.dates[rows] == self.dates[rows].max()]
        members = self.places.index[rows]
        if members.min() != members.max():  # Each place within an area has its own latest figure.
            order = rows[np.argsort(self.dates[rows], kind="stable")][::-1]
            return float(
                self.people[order[np.unique(self.places.index[order], return_index=True)[1]]].sum()
            )
        if len(latest) > 1 and not self.records.line_list and self.records.kind("part"):
            # Age groups either repeat the whole population or each have their own.
            return float(np.unique(self.people[latest]).sum())
        return float(self.people[latest[-1]] if latest.size else self.people[rows[-1]])

    def _columns_read(self) -> str:
        columns = self.records.columns
        keys = ["date"] if "date" in columns and "week" not in columns else TIME_KEYS
        when = " and ".join(repr(columns[key].name) for key in keys if key in columns)
        if self.records.melted in ("week", "month", "date", "year"):
            return f"from a column for each {self.records.melted}"
        return (
            f"one case a row, by {when}"
            if self.records.line_list
            else f"from {columns['count'].name!r} by {when}"
        )

    def _headline(self, name: str, series: Series, population: float | None) -> str:
        dates, missing = series.dates, np.isnan(series.counts)
        weekdays = set(weeks.weekday(dates[[0, -1]]))
        periods = several(len(dates), "month" if series.frequency == "monthly" else "week")
        if series.frequency == "weekly" and len(weekdays) == 1:
            periods += f" starting on {weeks.WEEKDAYS[weekdays.pop()]}"
        gaps = (
            f"{missing.sum():,} missing ({listing(dates[missing], 3)})"
            if missing.any()
            else "none missing"
        )
        people = f"; population {population:,.0f}" if population else ""
        return (
            f"{name}: {several(np.nansum(series.counts), 'case')}, {self._columns_read()}; "
            f"{periods}, {dates[0]} to {dates[-1]}, {gaps}{people}."
        )

    def _tell(
        self, regions: dict[str, Cases], notes: dict[str, Notes], failed: dict[str, str]
    ) -> None:
        told = Notes()
        if len(self.wanted) == 1:
            ((name, cases),) = regions.items()
            told.add(cases.notes[0])
            told.update(self.notes)
            told.update(notes[name])
        else:
            told.add(f"{self.name}: {_overview(list(regions.values()))}; {self._columns_read()}.")
            told.update(self.notes)
            told.update(summarise(notes))
            if self.options.population:
                told.warn("--population goes to every place that has no population in the file.")
        for name, reason in list(failed.items())[:5]:
            told.warn(f"{name} is left out. {reason}")
        if len(failed) > 5:
            told.warn(
                f"Also left out: {listing(list(failed)[5:], 20)}. Give --region for the reason."
            )
        told.log()


def _overview(regions: list[Cases]) -> str:
    first, last = min(c.dates[0] for c in regions), max(c.dates[-1] for c in regions)
    missing = [int(np.isnan(cases.counts).sum()) for cases in regions]
    frequency = " and ".join(sorted({cases.frequency for cases in regions}))
    return (
        f"{several(len(regions), 'place')}, {frequency}, {first:%Y-%m-%d} to {last:%Y-%m-%d}; "
        f"{several(sum(missing), 'period')} missing in {several(np.count_nonzero(missing), 'place')}"
    )


def _remark(series: Series, population: float | None, notes: Notes) -> None:
    """Warn of what was read as written but looks wrong."""
    counts, dates = series.counts, series.dates
    if (fraction := counts % 1 > 0).any():
        notes.warn(
            f"Some counts are not whole numbers, such as {counts[fraction][0]:g}. Are they rates? See --cases-column and --decimal.",
            "fraction",
        )
    if population and np.nanmax(counts) > population:
        notes.warn(
            f"A count is larger than the population, {population:,.0f}. Check --population.",
            "population",
        )
    reported = np.flatnonzero(~np.isnan(counts))
    for one, next_one in (reported[:2], reported[:-3:-1]) if len(reported) > 2 else ():
        if abs(dates[one] - dates[next_one]) > weeks.days(300):
            notes.warn(
                f"The count of {dates[one]} is far from all the others. Is its year mistyped?",
                "far",
            )


def _populations(censuses: list[Sheet], options: Options) -> dict[str, float]:
    """By folded name, from the sheets that list places and their populations."""
    found = {}
    for table in censuses:
        places = [c for c in roles.place_columns(table) if not roles.is_numeric(c)]
        if places:
            people = read_population(roles.with_role(table, "population")[0], options)
            names = places[-1].map(words.fold)
            found |= {names[row]: float(people[row]) for row in np.flatnonzero(people > 0)}
    return found
