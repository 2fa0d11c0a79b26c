"""One place's rows of a table of counts, made into a series."""

from dataclasses import dataclass

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data import weeks
from denguecast.data.arrays import Days, Ints, Mask, combinations
from denguecast.data.build import cumulative, grid, period_lengths, repeats, snapshots, totals
from denguecast.data.build.counts import Counts, is_tally
from denguecast.data.build.places import Places
from denguecast.data.build.timing import Timing, Unit
from denguecast.data.cases import Frequency
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes, quoted, several
from denguecast.data.options import Options
from denguecast.data.weeks import days

_SAMPLED_PLACES = 100


@dataclass
class Series:
    dates: Days
    counts: Array
    columns: dict[str, Array]
    frequency: Frequency = "weekly"
    delays: Array | None = None

    def __getitem__(self, periods: slice) -> "Series":
        columns = {name: values[periods] for name, values in self.columns.items()}
        delays = None if self.delays is None else self.delays[periods]
        return Series(self.dates[periods], self.counts[periods], columns, self.frequency, delays)


class CountTable:
    """What holds for the whole table is settled once, so a place reads alike alone or with all."""

    def __init__(
        self,
        records: Records,
        timing: Timing,
        places: Places,
        rows: list[Ints],
        options: Options,
        notes: Notes,
    ) -> None:
        self._records, self._timing, self._places, self._options = records, timing, places, options
        self.counts = Counts(records, timing, options, notes)
        self._repeats = repeats.Repeats(
            records, self.counts.values, timing.date, options.duplicates
        )
        self._parts = repeats.parts_of(records, timing.date, self.counts.values, notes)
        self._snapshots = snapshots.find(
            records, timing, self.counts.values, places.index, self._parts, options
        )
        # A place that is the sum of the others, though it is not called a total.
        labelled = any(place.subtotal for place in places.places)
        self._whole = (
            None if labelled else totals.whole_among(places.index, timing.date, self.counts.values)
        )
        if self._whole is not None:
            notes.warn(f"{places.names[self._whole]!r} is the sum of the other places.")
        sample = [own[self.counts.usable[own]] for own in rows[:: len(rows) // _SAMPLED_PLACES + 1]]
        self._spacing = grid.spacing([np.unique(timing.date[own]) for own in sample])
        self._cumulative = options.counts == "cumulative" or (
            not options.counts
            and cumulative.is_cumulative(records, list(map(self._trend, sample)), notes)
        )
        if not self._cumulative:
            totals.check_total_rows(records, self.counts.values, ~self.counts.usable, notes)
        self._spans: dict[int, Days] = {}

    def _trend(self, rows: Ints) -> tuple[Ints, Array]:
        """The years and counts of the rows in order of date, for one part only."""
        rows = rows[~np.isnan(self.counts.values[rows]) & (self._timing.unit[rows] != Unit.LONGER)]
        if self._parts is not None:
            rows = rows[self._parts[0][rows] == self._parts[0][rows[:1]]]
        if self._snapshots:
            rows = rows[np.argsort(-self._snapshots.index[rows], kind="stable")]
        dates, first = np.unique(self._timing.date[rows], return_index=True)
        return _years(dates, self._spacing), self.counts.values[rows[first]]

    def series(self, rows: Ints, notes: Notes) -> tuple[Series, Ints]:
        """The series, and the rows that went into it."""
        self.counts.check(rows[self._timing.unit[rows] != Unit.LONGER])
        rows, unit = self._of_one_unit(self._without_date_stamp(rows), notes)
        dates, period = grid.on_calendar(self._timing.date[rows], unit, self._span(rows), notes)
        history = rows, period
        if self._snapshots:
            latest = self._snapshots.newest(rows, [period, self._places.index[rows]], notes)
            rows, period = rows[latest], period[latest]
        present = np.bincount(period, minlength=len(dates))
        keep, incomplete = np.ones(len(rows), bool), np.zeros(len(dates), bool)
        if present.max() > 1:
            keep, incomplete = self._without_repeats(rows, period, len(dates), notes)
        rows, period = rows[keep], period[keep]
        counts = repeats.per_period(period, self.counts.values[rows], len(dates), add=True)
        columns = {
            name: repeats.per_period(period, values[rows], len(dates), add=is_tally(name))
            for name, values in self.counts.series.items()
        }
        series = Series(dates, counts, columns, "monthly" if unit == Unit.MONTH else "weekly")
        if self._cumulative:
            counts[incomplete] = np.nan
            self._difference(series, unit, present == 0, notes)
        elif self._options.absent == "zero":
            counts[present == 0] = 0
        elif not present.all() and 0 not in counts:
            notes.add(
                "Periods without a row are missing. If they had no cases, give --absent zero.",
                "absent",
            )
        if self._snapshots and not self._cumulative and unit != Unit.DAY:
            series.delays = self._delays(self._snapshots, series, *history, notes)
        if unit == Unit.DAY:
            series = _weekly(series, weeks.FIRST_WEEKDAY[self._timing.calendar], notes)
        elif self._records.melted == "year" or (
            self._records.melted and "year" in self._records.columns
        ):
            series = _without_empty_ends(series)
        return series, rows

    def _delays(
        self, taken: snapshots.Snapshots, series: Series, rows: Ints, period: Ints, notes: Notes
    ) -> Array | None:
        """The reporting triangle, from the series as each snapshot has it."""
        own, snapshot = np.unique(taken.index[rows], return_inverse=True)
        cell, size = snapshot * len(series.dates) + period, len(own) * len(series.dates)
        keep, _ = self._without_repeats(rows, cell, size, Notes(), strict=False)
        stated = repeats.per_period(cell[keep], self.counts.values[rows[keep]], size, add=True)
        ends = _nearest_periods(taken.last_period[own], series)
        return snapshots.triangle(stated.reshape(len(own), -1), ends, series.counts, notes)

    def _without_date_stamp(self, rows: Ints) -> Ints:
        """A date alone below the table, and long after it, is the day of the export."""
        last = rows[-1]
        if len(rows) > 2 and np.isnan(self.counts.values[last]) and not self._records.kind("place"):
            dates = self._timing.date[rows]
            if dates[-1] - dates[:-1].max() > days(62):
                return rows[:-1]
        return rows

    def _of_one_unit(self, rows: Ints, notes: Notes) -> tuple[Ints, Unit]:
        dates, asked = self._timing.date[rows], self._options.frequency
        units = period_lengths.units_of(self._timing, rows, self._spacing)
        unit = period_lengths.chosen_unit(dates, units, asked)
        if (units == unit).all():
            return rows, unit
        period_lengths.tell_of_others(dates, units, unit, asked, notes)
        return rows[units == unit], unit

    def _span(self, rows: Ints) -> Days | None:
        """Where rows with no cases are left out, every place runs as long as the whole table."""
        if self._options.absent != "zero":
            return None
        unit = int(self._timing.unit[rows[0]])
        if unit not in self._spans:
            dates = self._timing.date[self.counts.usable & (self._timing.unit == unit)]
            self._spans[unit] = np.array([dates.min(), dates.max()])
        return self._spans[unit]

    def _without_repeats(
        self, rows: Ints, period: Ints, size: int, notes: Notes, *, strict: bool = True
    ) -> tuple[Mask, Mask]:
        """The rows to add up, and the periods that lack some of their parts."""
        place = self._places.index[rows]
        part, breadth = combinations([place]), np.zeros(len(rows), int)
        if several_places := part.any():
            members, which = np.unique(place, return_inverse=True)
            depths = np.array([len(self._places.places[at].path) for at in members])
            breadth -= np.where(members == self._whole, 0, depths)[which]
        if self._parts is not None:
            part, breadth = (
                combinations([part, self._parts[0][rows]]),
                breadth + self._parts[1][rows],
            )
        keep = self._repeats.one_each(rows, combinations([period, part]), notes, strict=strict)
        widest = np.full(size, breadth.min())
        np.maximum.at(widest, period, breadth)
        if (within := keep & (breadth < widest[period])).any():
            notes.leave_out(within.sum(), "that a row for their total includes")
            keep &= ~within
        numbers = np.bincount(period[keep], minlength=size)
        if part.any() and numbers.max() > 1:
            over = [c.name for c in self._records.kind("part").values() if len(c.values) > 1]
            what = ["the places within it"] * bool(several_places) + [quoted(over)] * bool(over)
            short = ((numbers > 0) & (numbers < numbers.max())).sum()
            lacking = f"; some have no row in {several(short, 'period')}" if short else ""
            notes.add(f"Counts are added up over {' and '.join(what)}{lacking}.", "parts")
        return keep, numbers < numbers.max()

    def _difference(self, series: Series, unit: Unit, absent: Mask, notes: Notes) -> None:
        years = _years(series.dates, unit)
        before = series.dates[:1] - days(7 if unit == Unit.WEEK else 1)
        starts_year = bool(_years(before, unit) < years[0])
        if self._options.absent == "zero":
            for at in np.flatnonzero(absent):
                series.counts[at] = (
                    series.counts[at - 1] if at and years[at - 1] == years[at] else 0
                )
        series.counts = cumulative.difference(
            series.counts, years, starts_year, series.dates, notes
        )
        if np.isnan(series.counts).all():
            raise InputError(
                "The counts are running totals, and no two periods in a row have one. "
                "Give the folder that has a snapshot for every week."
            )
        for name in filter(is_tally, list(series.columns)):
            running = series.columns[name]
            steps = np.diff(running)[np.diff(years) == 0]
            if (steps < 0).sum() <= 0.2 * (steps > 0).sum():
                series.columns[name] = cumulative.difference(
                    running, years, starts_year, series.dates, Notes()
                )


def _nearest_periods(days: Days, series: Series) -> Ints:
    length = 365.25 / 12 if series.frequency == "monthly" else 7
    return (
        len(series.dates) - 1 + np.rint((days - series.dates[-1]).astype(int) / length).astype(int)
    )


def _years(dates: Days, unit: Unit | None) -> Ints:
    return weeks.year_of(dates + days(3 if unit == Unit.WEEK else 0))


def _weekly(daily: Series, first_weekday: int, notes: Notes) -> Series:
    start = int(first_weekday - weeks.weekday(daily.dates[0])) % 7
    whole = daily[start : start + max(len(daily.dates) - start, 0) // 7 * 7]
    if not len(whole.dates):
        raise InputError("The daily counts do not cover one whole week. Export a longer period.")
    week, size = np.arange(len(whole.dates)) // 7, len(whole.dates) // 7
    counts = repeats.per_period(week, whole.counts, size, add=True)
    if np.isnan(counts).mean() > 0.5:
        raise InputError(
            "The counts are daily, and most weeks lack a day. If days without a row had no cases, "
            "give --absent zero."
        )
    partial = len(daily.dates) - len(whole.dates)
    notes.add("Daily counts are summed to weeks, and a week that lacks a day is missing.")
    if partial:
        notes.add(f"Left out {several(partial, 'day')} of partial weeks at the ends.", "partial")
    columns = {
        name: repeats.per_period(week, values, size, add=is_tally(name))
        for name, values in whole.columns.items()
    }
    return Series(whole.dates[::7], counts, columns)


def _without_empty_ends(series: Series) -> Series:
    """A grid of years and weeks has cells for the weeks before the first report and yet to come."""
    reported = np.flatnonzero(~np.isnan(series.counts))
    return series[reported[0] : reported[-1] + 1] if reported.size else series
