"""Snapshots: one series as it stood on several days, and the reporting triangle that they give.

The triangle is that of the chain ladder (Mack 1993, ASTIN Bulletin 23): cases by period and delay.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast.data.arrays import Days, Ints, Mask, combinations
from denguecast.data.build.timing import Timing
from denguecast.data.detect.dates import read_times
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes
from denguecast.data.options import Options
from denguecast.data.weeks import days

_FEWEST_SNAPSHOTS = 3
_MOST_SKIPPED = 0.25  # of the periods between the first snapshot and the last
_MOST_WITHDRAWN = 0.25  # of the cases that were added
_SETTLED = 0.95


@dataclass(frozen=True)
class Snapshots:
    """Row `i` is of snapshot `index[i]`, from the oldest on, and has the count `counts[i]`.

    `last_period` has, for each snapshot, a day near the start of the last period that it covers.
    """

    index: Ints
    counts: Array
    last_period: Days

    def newest(self, rows: Ints, keys: list[Ints], notes: Notes) -> Mask:
        """Of rows that are alike in the keys, those of the latest snapshot that has a count."""
        groups = combinations(keys)
        rank = self.index[rows] + np.where(np.isnan(self.counts[rows]), 0, len(self.last_period))
        best = np.zeros(groups.max() + 1, rank.dtype)
        np.maximum.at(best, groups, rank)
        if (older := rank < best[groups]).any():
            notes.leave_out(older.sum(), "that a later snapshot restates")
        return ~older


def find(
    records: Records,
    timing: Timing,
    counts: Array,
    places: Ints,
    parts: tuple[Ints, Ints] | None,
    options: Options,
) -> Snapshots | None:
    """The snapshots, if every row has the day on which it was published and there are several."""
    column = records.columns.get("as of")
    if column is None or len(column.values) < 2 or not all(column.texts):
        return None
    published = read_times(column, None, options.date_order, Notes()).date
    if np.isnat(published).any():
        return None
    # The text tells apart two downloads of one day.
    spelling = np.argsort(np.argsort(column.texts))[column.codes]
    order = published.astype(np.int64) * len(column.values) + spelling
    _, first, index = np.unique(order, return_index=True, return_inverse=True)
    keys = [index, timing.date.astype(np.int64), places, *(parts or ())[:1]]
    if options.duplicates and combinations(keys).max() + 1 == len(index):
        return None  # No snapshot repeats a period, so the user means the rows of different ones.
    return Snapshots(index, counts, _last_periods(published[first], index, timing.date, counts))


def restated_cases(records: Records, dates: Days, notes: Notes) -> Mask:
    """The rows of a line list that a later download of it holds again."""
    column, restated = records.columns["as of"], np.zeros(len(records), bool)
    if len(column.values) < 2 or not all(column.texts):
        return restated
    # Downloads of one list differ in name only by their dates.
    lists = records.columns["sheet"].map(lambda name: re.sub(r"\d", "", name)).codes
    later: dict[int, Days] = {}
    for code in np.argsort(column.texts)[::-1]:
        published = (column.codes == code) & ~np.isnat(dates)
        for name in np.unique(lists[published]).tolist():
            own, newer = published & (lists == name), later.get(name, dates[:0])
            if newer.size:
                overlap = own & (dates >= newer.min()) & (dates <= newer.max())
                again = Counter(dates[overlap].tolist()) & Counter(newer.tolist())
                # A batch of new reports overlaps the one before too, but with far fewer cases.
                restated |= overlap & (again.total() >= 0.9 * overlap.sum())
            later[name] = np.concatenate([newer, dates[own & ~restated]])
    if restated.any():
        notes.leave_out(restated.sum(), "that a later snapshot restates")
    return restated


def _last_periods(published: Days, index: Ints, dates: Days, counts: Array) -> Days:
    """Publishers run days or weeks behind. That lag is no delay: a count ages once it appears."""
    counted = np.flatnonzero((counts > 0) & ~np.isnat(dates))
    behind = (published[index[counted]] - dates[counted]).astype(np.int64)
    lags = pd.Series(behind).groupby(index[counted]).min()
    return published - days(int(lags.median()) if len(lags) else 0)


def triangle(stated: Array, ends: Ints, counts: Array, notes: Notes) -> Array | None:
    """The reporting triangle, where `stated[s, t]` is period `t`'s count in snapshot `s`.

    Snapshot `s` reaches to period `ends[s]`, and `counts` are the latest. A period whose reports
    were not all seen arriving has a row of zeros.
    """
    listed, carried = ~np.isnan(stated), _carried_forward(stated)
    rises = np.diff(carried, axis=0)[np.maximum.accumulate(listed)[:-1]]
    if not rises.any():
        return None
    ends, last_of_period = np.unique(ends[::-1], return_index=True)
    if doubt := _doubt(ends, rises):
        notes.add(f"The snapshots give no reporting delays: {doubt}.", "snapshots")
        return None
    snapshots = len(stated) - 1 - last_of_period
    # A case that was later withdrawn never counted, so the triangle adds up to the latest counts.
    known = np.minimum(carried, np.nan_to_num(counts))
    known = np.minimum.accumulate(known[::-1])[::-1][snapshots]
    periods = np.arange(len(counts))
    ages = ends[:, None] - periods
    arrived = np.diff(np.where(ages >= 0, known, 0), axis=0, prepend=0)
    snapshot, period = np.nonzero(arrived * np.isin(periods, ends))
    if not period.size:
        return None
    delays = np.zeros((len(counts), ages[snapshot, period].max() + 1))
    delays[period, ages[snapshot, period]] = arrived[snapshot, period]
    # Some exports hold only this year or the last few weeks, and drop periods that still grow.
    settled = np.searchsorted(delays.sum(axis=0).cumsum(), _SETTLED * delays.sum())
    followed = np.where(listed[snapshots], ages, 0).max(axis=0)
    delays[~listed[-1] & (followed < settled)] = 0
    notes.add(f"Reporting delays are taken from {len(ends)} snapshots.", "snapshots")
    return delays


def _carried_forward(stated: Array) -> Array:
    """A period that a snapshot lacks keeps its last count, or has none yet."""
    snapshots = np.arange(len(stated))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(stated), 0, snapshots))
    return np.nan_to_num(np.take_along_axis(stated, latest, axis=0))


def _doubt(ends: Ints, rises: Array) -> str | None:
    if len(ends) < _FEWEST_SNAPSHOTS or len(ends) < (1 - _MOST_SKIPPED) * (np.ptp(ends) + 1):
        return "that needs one for nearly every period, and three at least"
    if -rises[rises < 0].sum() > _MOST_WITHDRAWN * rises[rises > 0].sum():
        return "counts are often revised downwards, which late reports do not explain"
    return None
