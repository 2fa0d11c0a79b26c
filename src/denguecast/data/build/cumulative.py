"""Running totals: telling them from new cases, and differencing them."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.arrays import Days, Ints
from denguecast.data.detect import words
from denguecast.data.detect.records import Records
from denguecast.data.glossary import in_english
from denguecast.data.notes import Notes, listing

# PAHO's PLISA gives running totals under these headers, without saying so.
_PLISA = ("total of dengue cases b", "total de casos de dengue b")
# A total that stands still is an unsent report if the periods around it have this many cases.
_TOO_MANY_FOR_NONE = 20


def is_cumulative(records: Records, series: list[tuple[Ints, Array]], notes: Notes) -> bool:
    """`series` holds the years and the counts, in order of date, of some of the places."""
    header = words.meaning(records.columns["count"].name)
    steps = [(np.diff(counts), np.diff(years) > 0, counts[:-1]) for years, counts in series]
    change, turn, before = (np.concatenate(part) for part in zip(*steps, strict=True))
    rises, falls = (change[~turn] > 0).sum(), (change[~turn] < 0).sum()
    climbs = falls <= 0.04 * rises
    restarts = (change[turn] < -0.5 * before[turn]).any()
    # Steady growth never slows. A total's steps go up and down.
    uneven = (np.diff(change[~turn]) < -1).sum() >= 0.15 * rises
    titled = climbs and rises > 3 and words.CUMULATIVE.search(words.fold(in_english(records.title)))
    stated = words.CUMULATIVE.search(header) or header in _PLISA or titled
    if not stated and not (climbs and ((restarts and rises >= 18) or (uneven and rises >= 30))):
        if uneven and rises >= 16 and not falls:
            raise InputError(
                "The counts never fall, so they may be running totals. "
                "Give --counts cumulative or --counts new."
            )
        if rises >= 8 and not falls:
            notes.warn("The counts never fall. For running totals, give --counts cumulative.")
        return False
    say = notes.add if stated else notes.warn
    say("The counts are running totals, and were differenced (see --counts).")
    return True


def difference(totals: Array, years: Ints, starts_year: bool, dates: Days, notes: Notes) -> Array:
    """New cases per period. A report that follows a gap covers several periods, so it is NaN."""
    turn = np.append(starts_year, np.diff(years) > 0)
    if not _restarts(totals, years):
        turn[1:] = False
    new = totals - np.where(turn, 0, np.append(np.nan, totals[:-1]))
    stalled = [at for at in np.flatnonzero(new == 0).tolist() if _is_busy(new, at)]
    if stalled:
        totals = totals.copy()
        totals[stalled] = np.nan
        new = totals - np.where(turn, 0, np.append(np.nan, totals[:-1]))
        notes.add(
            f"A total that stands still amid many cases is no report: {listing(dates[stalled])}.",
            "stalled",
        )
    if (backlog := np.isnan(new) & ~np.isnan(totals)).any():
        notes.add(
            f"A total after an unreported period gives no count: {listing(dates[backlog])}.",
            "backlog",
        )
    if (fallen := new < 0).any():
        notes.add(
            f"A total that falls is a revision, and gives no count: {listing(dates[fallen])}.",
            "fallen",
        )
    return np.where(fallen, np.nan, new)


def _restarts(totals: Array, years: Ints) -> bool:
    known = ~np.isnan(totals)
    change = np.diff(totals[known])[np.diff(years[known]) > 0]
    return not change.size or bool((change < 0).any())


def _is_busy(new: Array, at: int) -> bool:
    """Judged by the periods before, so that a later report never changes an earlier count."""
    earlier = new[:at][new[:at] > 0][-4:] if (new[max(at - 8, 0) : at] > 0).any() else new[:0]
    return bool(earlier.size and np.median(earlier) >= _TOO_MANY_FOR_NONE)
