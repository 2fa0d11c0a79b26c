"""From a surveillance file to `Cases`.

Each step uses only those before it: `io` opens the file as sheets of text, `detect` finds their
tables and what the columns mean, and `build` puts each place's rows on a calendar.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from denguecast._util.errors import InputError
from denguecast.data import summary
from denguecast.data.arrays import Days, rows_by_group
from denguecast.data.build.line_list import LineList
from denguecast.data.build.places import find_places
from denguecast.data.build.population import Populations
from denguecast.data.build.series import CountTable, Series
from denguecast.data.build.timing import find_timing
from denguecast.data.cases import Cases
from denguecast.data.detect import words
from denguecast.data.detect.sheets import read_sheets
from denguecast.data.io.sources import UNNAMED, Opener, Source, source_name, stem
from denguecast.data.notes import Notes, quoted
from denguecast.data.options import MAX_PERIODS, Options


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
    - `frequency`: `"weekly"`, `"monthly"` or the `"newest"` rows, where a place has both.
    - `calendar`: `"epi"` or `"iso"` weeks.
    - `date_order`: `"dmy"`, `"mdy"` or `"ymd"`. `decimal`: `"."` or `","`. `encoding`: a codec.
    - `counts`: `"new"`, `"cumulative"`, or `"rows"` if each row is one case.
    - `absent`: `"missing"` or `"zero"`, for a period without a row.
    - `duplicates`: `"sum"`, `"first"` or `"last"`, for rows that share a place and period.
    - `invalid`: `"error"` or `"missing"`, for a count that is negative or is text.
    """
    reading = Reading(source, Options(region=region, population=population, **options))
    cases, told = reading.one()
    told.log()
    return cases


def read_regions(
    source: Source, *, on_error: Callable[[str, str], object] | None = None, **options: Any
) -> dict[str, Cases]:
    """Read every place's cases, by name. The options are those of `read_cases`.

    A place that cannot be read is an error, unless there is an `on_error`: then it is called with
    the name and the reason, and the other places are returned, if there are any.
    """
    regions, told, failed = Reading(source, Options(**options)).all(keep_going=bool(on_error))
    told.log()
    if on_error:
        for name, reason in failed.items():
            on_error(name, str(reason))
    return regions


class Reading:
    """A source, parsed once, from which the `wanted` places are then built one by one."""

    def __init__(self, source: Source, options: Options) -> None:
        self.name, self.options, self.notes = source_name(source), options, Notes()
        sheets = Opener(options, self.notes).sheets(source)
        self.records, people = read_sheets(sheets, self.name, options, self.notes)
        timing = find_timing(self.records, options, self.notes)
        default = "cases" if self.name == UNNAMED else stem(self.name)
        self.places = find_places(self.records, timing.date, default, self.notes)
        self.rows = rows_by_group(self.places.index, len(self.places.names))
        self.populations = Populations(self.records, timing.date, self.places, people, options)
        self.table: LineList | CountTable
        if self.records.line_list:
            self.table = LineList(self.records, timing, options, self.notes)
            self.used = self.table.usable
        else:
            self.table = CountTable(
                self.records, timing, self.places, self.rows, options, self.notes
            )
            self.used = self.table.counts.usable | self.table.counts.bad
        self.wanted = self._wanted(default)
        self._columns_read = summary.columns_read(self.records)
        self._calendars: dict[bytes, pd.DatetimeIndex] = {}

    def _wanted(self, default: str) -> dict[str, list[int]]:
        """The names to read, each with the places that make it up."""
        places, region = self.places, self.options.region
        if region is not None and places.names == [default] and not self.records.kind("place"):
            if (
                f" {words.fold(region)} "
                not in f" {words.fold(f'{default} {self.records.title}')} "
            ):
                raise InputError(
                    f"{self.name} has no column of places in which to find {region!r}. "
                    "Leave out --region, or name the column with --region-column."
                )
            return {region: [0]}
        if region is not None:
            name, members = places.find(region, self.notes)
            return {name: members}
        dated = [at for at, rows in enumerate(self.rows) if self.used[rows].any()]
        if not dated:
            raise InputError(f"No row of {self.name} has a date. Check --date-column.")
        whole = [at for at in dated if not places.places[at].subtotal] or dated
        if subtotals := [places.names[at] for at in sorted(set(dated) - set(whole))]:
            self.notes.add(f"Subtotals are read only if --region names them: {quoted(subtotals)}.")
        if self.options.population and len(whole) > 1:
            self.notes.warn("--population goes to every place that has none in the file.")
        return {places.names[at]: [at] for at in whole}

    def one(self) -> tuple[Cases, Notes]:
        """The only wanted place, and what to tell the user."""
        if len(self.wanted) > 1:
            raise InputError(
                f"{self.name} has {len(self.wanted):,} places: {quoted(self.wanted, 8)}. "
                "Name one with --region."
            )
        regions, told, _ = self.all(keep_going=False)
        return next(iter(regions.values())), told

    def all(self, *, keep_going: bool) -> tuple[dict[str, Cases], Notes, dict[str, InputError]]:
        """The wanted places, what to tell the user, and the places that cannot be read."""
        regions: dict[str, Cases] = {}
        notes: dict[str, Notes] = {}
        failed: dict[str, InputError] = {}
        periods = 0
        for name in self.wanted:
            try:
                regions[name], notes[name] = self._cases(name)
                periods += len(regions[name])
            except InputError as error:
                failed[name] = error
                if not keep_going:
                    break
            if periods > MAX_PERIODS:
                raise InputError(
                    f"The places have over {MAX_PERIODS:,} periods in all, which is the limit. "
                    "Read fewer with --where or --region."
                )
        if failed and not (keep_going and regions):
            name, first = next(iter(failed.items()))
            raise InputError(f"{name}: {first}" if len(self.places.names) > 1 else str(first))
        told = summary.to_tell(self.name, self.records, regions, self.notes, notes, failed)
        return regions, told, failed

    def _cases(self, name: str) -> tuple[Cases, Notes]:
        rows = np.concatenate([self.rows[at] for at in self.wanted[name]])
        rows, notes = rows[self.used[rows]], Notes()
        if not rows.size:
            raise InputError("None of its rows has a date, week or month. Choose another place.")
        if isinstance(self.table, LineList):
            counts, delays = self.table.count(rows)
            series = Series(self.table.dates, counts, {}, self.table.frequency, delays)
        else:
            series, rows = self.table.series(rows, notes)
        if np.isnan(series.counts).all():
            raise InputError("No period has a count. Check --cases-column, or export it again.")
        given, found = self.options.population, self.populations.of(name, rows, notes)
        population = (given or found) if len(self.wanted) == 1 else (found or given)
        summary.remark(series, population, notes)
        headline = summary.headline(name, series, population, self._columns_read)
        cases = Cases(
            self._calendar(series.dates),
            series.counts,
            series.frequency,
            name,
            population and float(population),
            {key: values for key, values in series.columns.items() if not np.isnan(values).all()},
            (headline, *self.notes.texts.values(), *notes.texts.values()),
            series.delays,
        )
        return cases, notes

    def _calendar(self, dates: Days) -> pd.DatetimeIndex:
        """Places on the same dates share one index."""
        if (key := dates.tobytes()) not in self._calendars:
            self._calendars[key] = pd.DatetimeIndex(dates.astype("M8[us]"))
        return self._calendars[key]
