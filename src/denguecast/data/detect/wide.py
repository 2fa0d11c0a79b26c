"""Wide tables, with a column for each period or place, turned into long ones."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from denguecast.data.detect import words
from denguecast.data.detect.dates import YEAR, parse_label
from denguecast.data.detect.numbers import read_numbers
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, several

_ABOUT_COUNTS = words.CASES | words.TALLY | words.YEAR | {"dengue", "x"}


def melt(table: Sheet, headers: dict[Column, str], name: str) -> Sheet:
    """Stack the columns of `headers` as 'cases', with their labels in a column called `name`."""
    rows = np.repeat(np.arange(len(table)), len(headers))
    across = np.tile(np.arange(len(headers)), len(table))
    kept = [c.take(rows) for c in table.columns if c not in headers and not _is_summary(c)]
    labels = Column.coded(name, list(headers.values()), across)
    counts = Column.joined(list(headers)).take(across * len(table) + rows)
    columns = [*kept, labels, replace(counts, name="cases")]
    return replace(table, columns=columns, rows=table.rows[rows], melted=name)


def _is_summary(column: Column) -> bool:
    """Whether the column is about all the stacked ones together, such as their total."""
    about_rows = column.name and words.role(column.name) in ("count", "severe_cases", "rate")
    return bool(about_rows or YEAR.search(column.name)) and words.role(column.name) != "population"


def melt_periods(table: Sheet, has_time: bool) -> Sheet | None:
    """The long form of a table whose columns are weeks, months, dates or years, if they are."""
    texts = {column: _period_in(column.name) for column in table.columns}
    labels = {column: label for column, text in texts.items() if (label := parse_label(text))}
    years = [c for c, label in labels.items() if label.year and not any(label[1:])]
    if has_time:
        return melt(table, {c: texts[c] for c in years}, "year") if years else None
    periods = {column: texts[column] for column in labels if column not in years}
    if len(periods) < 2:
        return None
    found = [labels[column] for column in periods]
    if all(label.number for label in found):
        name = _unit_of_numbers(
            [label.number for label in found],
            [*table.title, table.name, *(c.name for c in table.columns)],
        )
    else:
        name = "week" if any(label.week for label in found) else "date"
    return melt(table, periods, name)


def check_total_column(wide: Sheet, long: Sheet, notes: Notes) -> None:
    """Warn if the periods of a row do not add up to its total. Count the cases of no period."""
    totals = [column for column in wide.columns if words.tokens(column.name) == {"total"}]
    undated = [column for column in wide.columns if words.UNKNOWN.search(words.fold(column.name))]
    if long.melted == "year" or len(totals) != 1:
        return
    stated, cells, *unknown = (
        read_numbers(column, None, Notes(), whole=True).values
        for column in (totals[0], long.columns[-1], *undated)
    )
    if np.nansum(unknown):
        notes.add(f"The cases under {undated[0].name!r} have no period, and are left out.")
    sums = np.nansum(cells.reshape(len(wide), -1), axis=1) + np.nansum(unknown, axis=0)
    if (wrong := np.flatnonzero(abs(sums - stated) > 0.5)).size:
        notes.warn(
            f"{totals[0].name!r} is not the sum of the periods in {several(len(wrong), 'row')}: "
            f"row {wide.rows[wrong[0]]} has {stated[wrong[0]]:,.0f} against {sums[wrong[0]]:,.0f}. "
            "Periods may be missing or mistyped.",
            "total",
        )


def _period_in(header: str) -> str:
    """The header without its words for counts: 'Casos 2023' is '2023', and 'Tasa 2023' stays."""
    if parse_label(header):
        return header
    parts = re.findall(r"[^\s\d]+|\d+", words.meaning(header))
    return " ".join(part for part in parts if part not in _ABOUT_COUNTS)


def _unit_of_numbers(numbers: list[int], hints: Sequence[str]) -> str:
    said = frozenset().union(*map(words.tokens, hints))
    monthly = said & words.MONTH or max(numbers) == 12
    return "month" if max(numbers) <= 12 and monthly and not said & words.WEEK else "week"
