"""The numbers in a table of counts, and the rows that have none that can be used."""

import re

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.arrays import Ints, Mask
from denguecast.data.build.timing import Timing
from denguecast.data.detect import words
from denguecast.data.detect.dates import parse_label
from denguecast.data.detect.numbers import DASHES, is_nothing, read_numbers
from denguecast.data.detect.records import Records
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes, several
from denguecast.data.options import Options

_LARGEST = 1e10


class Counts:
    """Per row: the count, the other series, whether it is `usable`, and whether it is `bad`."""

    def __init__(self, records: Records, timing: Timing, options: Options, notes: Notes) -> None:
        self._records = records
        column = records.columns["count"]
        numbers = read_numbers(column, options.decimal, notes, whole=True)
        self.values: Array = numbers.values
        self._undated = np.isnat(timing.date)
        self._read_dashes(column, options, notes)
        self.usable: Mask = ~self._undated
        wrong = numbers.unreadable | (self.values < 0) | (self.values > _LARGEST)
        wrong &= self.usable
        if options.invalid == "missing" and wrong.any():
            number, first = several(wrong.sum(), "negative or textual count"), wrong.argmax()
            notes.add(f"Read as missing: {number}, the first in {records.row_name(first)}.")
            self.values[wrong], wrong = np.nan, np.zeros_like(wrong)
        self.bad: Mask = wrong | self._misdated(timing, notes)
        self.series = {
            name: _other_series(name, other, self.usable, options, notes)
            for name, other in records.kind("series").items()
        }

    def _read_dashes(self, column: Column, options: Options, notes: Notes) -> None:
        if not set(DASHES).intersection(
            column.texts if len(column.values) < 1e5 else column.sample()
        ):
            return
        dashes = column.where(DASHES.__contains__) & ~self._undated
        least = np.nanmin(self.values, initial=np.inf)
        # TabNet, and bulletins like it, never write a 0.
        tabnet = re.search(r"per[ií]odo ?:", self._records.title, re.I)
        usual = least > 0 and (tabnet or (self._records.melted and least <= 3))
        zero = options.absent == "zero" or (usual and not options.absent)
        if dashes.any():
            self.values[dashes] = 0 if zero else np.nan
            notes.add(f"A dash is read as {'zero' if zero else 'missing'} (see --absent).")

    def _misdated(self, timing: Timing, notes: Notes) -> Mask:
        """The rows with a count whose date cannot be read. Totals and footers are only noted."""
        records = self._records
        lost = self._undated & ~timing.dropped & ~np.isnan(self.values)
        if not lost.any():
            return lost
        times = records.times()
        total = np.any([column.where(_is_total_or_unknown) for column in times], axis=0)
        for column in records.kind("place").values():
            total |= column.where(words.is_total)
        periods = [column for column in times if column is not records.columns.get("year")]
        blank = np.all([column.where(is_nothing) for column in periods], axis=0)
        sheet, dated = records.columns["sheet"].codes, np.flatnonzero(~self._undated)
        last = np.zeros(int(sheet.max()) + 1, int)
        last[sheet[dated]] = dated
        below = np.arange(len(lost)) > last[sheet]
        prose = np.any([column.where(_is_prose) for column in times], axis=0)
        left_out = lost & (total | blank | (below & prose))
        if left_out.any():
            unexplained = left_out & ~(total | below | np.any([c.filled for c in times], axis=0))
            example = records.row_name((unexplained if unexplained.any() else left_out).argmax())
            which = f"of totals or with no period, such as {example}"
            notes.leave_out(left_out.sum(), which, doubtful=bool(unexplained.any()))
        return lost & ~left_out

    def check(self, rows: Ints) -> None:
        """Refuse the first of these rows that is bad."""
        bad = rows[self.bad[rows]]
        if not bad.size:
            return
        records, row = self._records, bad[0]
        more = f" (as are {len(bad) - 1:,} more)" if len(bad) > 1 else ""
        when = " ".join(filter(None, (column[row][:40] for column in records.times())))
        if self._undated[row]:
            raise InputError(
                f"The date {when!r} in {records.row_name(row)} is unreadable{more}. "
                "Correct it, or check --date-column and --date-order."
            )
        count = records.columns["count"]
        fault = "negative" if self.values[row] < 0 else "not a count"
        raise InputError(
            f"{count[row][:60]!r} under {count.name!r} in {records.row_name(row)} ({when}) is "
            f"{fault}{more}. Correct it, or give --invalid missing."
        )


def _is_total_or_unknown(text: str) -> bool:
    return words.is_total(text) or bool(words.UNKNOWN.search(words.meaning(text)))


def _is_prose(text: str) -> bool:
    first = re.match(r"\W*([^\W\d]{3,})", text)
    return bool(first and not parse_label(first[1]) and not parse_label(f"{first[1]} 1"))


def _other_series(name: str, column: Column, usable: Mask, options: Options, notes: Notes) -> Array:
    numbers = read_numbers(column, options.decimal, Notes(), whole=is_tally(name))
    if (unreadable := numbers.unreadable & usable).any():
        notes.add(
            f"{column.name!r} has text, such as {column[unreadable.argmax()][:40]!r}, in "
            f"{several(unreadable.sum(), 'row')}; it is read as missing."
        )
    return _celsius(numbers.values, column.name, notes) if name == "temperature" else numbers.values


def _celsius(values: Array, header: str, notes: Notes) -> Array:
    typical = 0 if np.isnan(values).all() else np.nanmedian(values)
    if 260 < typical < 320:
        notes.add(f"{header!r} is converted from kelvins to Celsius.")
        values = values - 273.15
    elif 55 < typical < 110:
        notes.add(f"{header!r} is converted from Fahrenheit to Celsius.")
        values = (values - 32) / 1.8
    if (impossible := abs(values) > 60).any():
        notes.add(f"Temperatures such as {values[impossible][0]:g} are read as missing.")
    return np.where(impossible, np.nan, values)


def is_tally(name: str) -> bool:
    """Whether a series counts people, so that it adds up over days and parts."""
    return words.role(name) in (
        *words.NOWCASTS,
        "count",
        "severe_cases",
        "deaths",
        "other disease",
    )
