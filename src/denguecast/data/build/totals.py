"""Totals: finding those that have no such label, and checking those that have."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.arrays import Days, Ints, Mask, combinations
from denguecast.data.detect import words
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes

_MOST_CHECKED = 30


def whole_among(groups: Ints, dates: Days, counts: Array) -> int | None:
    """The group that is the sum of two or more others, as a country is of its provinces."""
    counts = np.where((counts > 0) & ~np.isnat(dates), counts, 0)
    sums = np.bincount(groups, counts)
    whole = int(sums.argmax())
    if np.count_nonzero(sums) < 3 or abs(2 * sums[whole] - sums.sum()) > 0.03 * sums.sum():
        return None
    period = combinations([dates.astype(np.int64)])
    own, everyone = np.bincount(period, counts * (groups == whole)), np.bincount(period, counts)
    # Cases of unknown place can be in the whole alone.
    agrees = (abs(2 * own - everyone) <= 0.02 * own)[everyone > 0]
    return whole if len(agrees) >= 6 and agrees.mean() >= 0.8 else None


def check_total_rows(records: Records, counts: Array, undated: Mask, notes: Notes) -> None:
    """Warn of a row called 'Total' that no likely set of rows adds up to."""
    candidates = np.flatnonzero(undated & ~np.isnan(counts))
    if not candidates.size:
        return
    is_total = np.any([column.where(words.is_total) for column in records.times()], axis=0)
    addends = np.where(is_total | np.isnan(counts), 0, counts)
    labels = [records.columns.get("year"), *records.kind("place").values()]
    labels += records.kind("part").values()
    sheet = records.columns["sheet"].codes
    for row in candidates[is_total[candidates]][:_MOST_CHECKED]:
        alike = sheet == sheet[row]
        for column in filter(None, labels):
            if column[row] and not words.is_total(column[row]):
                alike &= column.codes == column.codes[row]
        # A subtotal is of the rows since the one before, or up to the next.
        block = np.cumsum(is_total & alike)
        likely = [alike, alike & (block == block[row] - 1), alike & (block == block[row])]
        sums = [addends[rows & dated].sum() for rows in likely for dated in (True, ~undated)]
        if not np.isclose(sums, counts[row]).any():
            notes.warn(
                f"The total in {records.row_name(row)} is {counts[row]:,.0f}, but the rows add up "
                f"to {sums[0]:,.0f}. Rows may be missing or mistyped.",
                "total",
            )
