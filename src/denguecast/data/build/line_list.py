"""Line lists: a row for each case, counted by period, with the delays in reporting them."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data import weeks
from denguecast.data.arrays import Days, Ints, Mask
from denguecast.data.build import snapshots
from denguecast.data.build.grid import check_span
from denguecast.data.build.timing import Timing, Unit
from denguecast.data.cases import Frequency
from denguecast.data.detect.numbers import is_nothing
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes, listing, several
from denguecast.data.options import Options
from denguecast.data.weeks import NO_DATE, days

_LONGEST_DELAY = 365
_FEW = 0.02


class LineList:
    """The cases of all places on one calendar. `usable` marks the rows that are counted."""

    def __init__(self, records: Records, timing: Timing, options: Options, notes: Notes) -> None:
        self._absent = np.nan if options.absent == "missing" else 0.0
        onset, reported = _plausible(timing, records, notes)
        _account_for_undated(np.isnat(onset) & ~timing.dropped, records, notes)
        self.usable: Mask = ~np.isnat(onset) & ~_strays(onset, notes)
        self.usable &= ~snapshots.restated_cases(records, onset, notes)
        first, last = onset[self.usable].min(), onset[self.usable].max()
        check_span(first, last)
        monthly = (timing.unit[self.usable] == Unit.MONTH).all()
        self.frequency: Frequency = "monthly" if monthly else "weekly"
        if options.frequency not in (None, "newest", self.frequency):
            raise InputError(f"The list gives {self.frequency} counts. Leave out --frequency.")
        if monthly:
            self.dates = np.arange(first, last + days(31), dtype="M8[M]").astype("M8[D]")
            self.dates = self.dates[self.dates <= last]
        else:
            start = weeks.start_of_week(np.array([first]), weeks.FIRST_WEEKDAY[timing.calendar])
            self.dates = weeks.every_week(start[0], last)
        self._period = np.searchsorted(self.dates, onset, side="right") - 1
        self._delay = None
        if reported is not None:
            delay = (reported - self.dates[0]).astype(np.int64) // 7 - self._period
            self._delay = np.where(np.isnat(reported), -1, delay).astype(np.int8)
        if (
            not monthly
            and timing.unit[self.usable][0] == Unit.DATE
            and last < self.dates[-1] + days(6)
        ):
            notes.add(f"The last case is dated {last}, so the last week may be incomplete.")

    def count(self, rows: Ints) -> tuple[Array, Array | None]:
        """The cases per period, and by period and delay."""
        period, size = self._period[rows], len(self.dates)
        counts = np.bincount(period, minlength=size).astype(float)
        counts[counts == 0] = self._absent
        if self._delay is None:
            return counts, None
        delay = self._delay[rows]
        width = int(delay.max(initial=0)) + 1
        cells = (period * width + delay)[delay >= 0]
        return counts, np.bincount(cells, minlength=size * width).reshape(size, width).astype(float)


def _plausible(timing: Timing, records: Records, notes: Notes) -> tuple[Days, Days | None]:
    """An onset that is absent, or is plainly mistyped, gives way to the date of report."""
    onset, reported = timing.date, timing.reported
    if reported is None:
        return onset, None
    delay = reported - onset
    # A report may be a few days early, from a slip of the pen; the onset is still about right.
    odd = (delay > days(_LONGEST_DELAY)) | (delay < days(-_LONGEST_DELAY // 2))
    usual = onset[~np.isnat(delay) & ~odd]
    if usual.size:  # Of the two dates, the one outside the range of the others is wrong.
        outside = (reported < usual.min()) | (reported > usual.max() + days(_LONGEST_DELAY))
        replaced = (np.isnat(onset) | odd) & ~np.isnat(reported) & ~(odd & outside)
    else:
        replaced = np.isnat(onset) & ~np.isnat(reported)
    if replaced.any():
        notes.add(
            f"{several(replaced.sum(), 'case')} with no credible {records.columns['date'].name!r} "
            f"went by {records.columns['reported'].name!r}; the first is in "
            f"{records.row_name(replaced.argmax())}."
        )
    known = ~odd & (delay >= days(0))
    return np.where(replaced, reported, onset), np.where(
        known, reported, NO_DATE
    ) if known.any() else None


def _account_for_undated(undated: Mask, records: Records, notes: Notes) -> None:
    dated = np.flatnonzero(~undated)
    body = undated[: dated[-1] + 1] if dated.size else undated  # What follows is a footer.
    if undated.any():
        row = int((body if body.any() else undated).argmax())
        column = next(
            records.columns[key] for key in ("date", "week", "month") if key in records.columns
        )
        where = (
            f"the first is {records.row_name(row)}, with {column[row][:60]!r} in {column.name!r}"
        )
        if (undated & ~column.where(is_nothing)).sum() > max(
            20, 5 * _FEW * len(undated)
        ) or not dated.size:
            raise InputError(
                f"{several(undated.sum(), 'row')} have no readable date; {where}. "
                "Check --date-column and --date-order."
            )
        say = notes.warn if body.any() else notes.add
        say(f"Left out {several(undated.sum(), 'row')} with no readable date; {where}.")


def _strays(onset: Days, notes: Notes) -> Mask:
    """A few cases that are over a year from all the others have a mistyped year."""
    dates, cases = np.unique(onset[~np.isnat(onset)], return_counts=True)
    stretch = np.cumsum(np.append(0, np.diff(dates) > days(_LONGEST_DELAY)))
    sizes = np.bincount(stretch, cases)
    main = np.flatnonzero(sizes >= min(_FEW * cases.sum(), 50, sizes.max()))
    kept = dates[(stretch >= main[0]) & (stretch <= main[-1])]
    strays = (onset < kept[0]) | (onset > kept[-1])
    if strays.any():
        notes.warn(
            f"Left out {several(strays.sum(), 'row')} dated over a year from all the others: "
            f"{listing(np.unique(onset[strays]))}."
        )
    return strays
