"""Whether a column of numbers behaves like counts, whatever its header says."""

from functools import cached_property

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.arrays import combinations
from denguecast.data.detect import words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.dates import years_in
from denguecast.data.detect.numbers import read_numbers
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes

IDENTIFIER = "numbers the rows"
FRACTIONS = "has fractions or negative numbers"
OTHER_YEAR = "is of another year"

_ROWS = 5000  # The evidence is taken from this many at the top.
_ENOUGH = 8
_NUMBERING = {"n", "no", "nro", "num", "numero", "case", "caso", "number"}


class Evidence:
    """The tests, for the columns of a table whose rows are dated by `times`."""

    def __init__(self, table: Sheet, times: dict[str, Column]) -> None:
        self._table, self._times = table, times
        self._places = with_role(table, "place")
        self._read: dict[Column, Array] = {}

    def objection(self, column: Column) -> str | None:
        """Why the column is not the count of cases, as the end of a sentence."""
        numbers = self._known(column)
        if self.is_identifier(column):
            return IDENTIFIER
        if numbers.size and np.mean((numbers % 1 > 0) | (numbers < 0)) > 0.2:
            return FRACTIONS
        if self._is_of_another_year(column):
            return OTHER_YEAR
        if self._is_fixed(column):
            return "stays the same all year"
        if not words.role(column.name) and len(numbers) > 3 * _ENOUGH and len(set(numbers)) < 5:
            return "has only a few codes"
        return None

    def is_identifier(self, column: Column) -> bool:
        """Whether it is a running number, or a record's number."""
        numbers = self._known(column)
        if len(numbers) < _ENOUGH:
            running = len(numbers) > 2 and (numbers == np.arange(len(numbers)) + 1).all()
            return bool(running and words.tokens(column.name) <= _NUMBERING)
        steps = np.diff(numbers)
        if np.mean(steps == 1) >= 0.85 or np.mean(steps == -1) >= 0.85:
            return True
        # In any order of rows, a running number takes every value in its range equally often.
        distinct, times = np.unique(numbers, return_counts=True)
        if np.ptp(distinct) == len(distinct) - 1 > 2 * _ENOUGH and times.max() <= 2 * np.median(
            times
        ):
            return True
        # Counts can be large and all different too, but then each has a period to itself.
        if len(distinct) < 0.8 * len(numbers):
            return False
        if not ("reported" in self._times or np.median(numbers) > 2e6 or self.repeats > 0.1):
            return False
        padded = any(text[0] == "0" and text.isdigit() for text in column.sample() if text != "0")
        return bool(padded or np.median(numbers) >= 1e4 or np.mean(steps > 0) > 0.95)

    def sum_of_others(self, columns: list[Column]) -> Column | None:
        """The one of three or more columns that is the others added up."""
        numbers = np.nan_to_num([self._numbers(column) for column in columns])
        sums = np.mean(2 * numbers == numbers.sum(axis=0), axis=1) > 0.95
        return columns[int(sums.argmax())] if len(columns) > 2 and sums.sum() == 1 else None

    def runs_up_to(self, column: Column, total: Column) -> bool:
        """Whether `total`, less the column, is always another row's `total`."""
        new, totals = self._numbers(column), self._numbers(total)
        return bool(new.any() and np.isin(totals - new, [0, *totals])[new != 0].mean() > 0.95)

    @cached_property
    def repeats(self) -> float:
        """The share of rows whose place and period an earlier row has."""
        keys = [*self._times.values(), *self._places]
        distinct = int(combinations([column.codes for column in keys]).max()) + 1
        return 1 - distinct / len(self._table)

    def _numbers(self, column: Column) -> Array:
        if column not in self._read:
            top = column.take(slice(_ROWS))
            self._read[column] = read_numbers(top, None, Notes(), whole=True).values
        return self._read[column]

    def _known(self, column: Column) -> Array:
        numbers = self._numbers(column)
        return numbers[~np.isnan(numbers)]

    def _is_of_another_year(self, column: Column) -> bool:
        if not (said := set(years_in(column.name))):
            return False
        of_rows = {y for c in self._times.values() for text in c.sample() for y in years_in(text)}
        return bool(of_rows) and not said & of_rows

    def _is_fixed(self, column: Column) -> bool:
        """A place's code or area, or the year's total, is repeated in every period."""
        keys = [*self._places, *filter(None, [self._times.get("year")])]
        codes = column.codes[:_ROWS]
        groups = combinations([np.zeros(len(codes)), *(key.codes[:_ROWS] for key in keys)])
        return bool(
            len(codes) >= max(_ENOUGH, 4 * (groups.max() + 1))
            and combinations([groups, codes]).max() == groups.max()
            and (self._known(column) > 1).any()
        )
