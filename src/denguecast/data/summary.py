"""Saying what was read: in full for one place, and in brief for many."""

from collections.abc import Mapping

import numpy as np

from denguecast.data import weeks
from denguecast.data.build.series import Series
from denguecast.data.cases import Cases
from denguecast.data.detect.records import Records
from denguecast.data.notes import Notes, listing, several

_FAILURES_EXPLAINED = 5


def headline(name: str, series: Series, population: float | None, columns: str) -> str:
    """`columns` is what `columns_read` says."""
    dates, missing = series.dates, np.isnan(series.counts)
    periods = several(len(dates), "month" if series.frequency == "monthly" else "week")
    first, last = dates[0].item(), dates[-1].item()
    if series.frequency == "weekly" and first.weekday() == last.weekday():
        periods += f" starting on {weeks.WEEKDAYS[first.weekday()]}"
    gaps = f"{missing.sum():,} missing ({listing(dates[missing], 3)})" if missing.any() else ""
    people = f"; population {population:,.0f}" if population else ""
    return (
        f"{name}: {several(series.counts[~missing].sum(), 'case')}, {columns}; "
        f"{periods}, {first} to {last}, {gaps or 'none missing'}{people}."
    )


def columns_read(records: Records) -> str:
    if records.melted:
        return f"from a column for each {records.melted}"
    times = records.times()[: 1 if "date" in records.columns else None]
    when = " and ".join(repr(column.name) for column in times)
    what = "one a row," if records.line_list else f"from {records.columns['count'].name!r}"
    return f"{what} by {when}"


def remark(series: Series, population: float | None, notes: Notes) -> None:
    """Point out what was read as written but looks wrong."""
    reported = np.flatnonzero(~np.isnan(series.counts))
    counts, dates = series.counts[reported], series.dates[reported]
    if (fraction := counts != np.floor(counts)).any():
        notes.warn(
            f"Some counts are not whole numbers, such as {counts[fraction][0]:g}. "
            "Are they rates? See --cases-column and --decimal.",
            "fraction",
        )
    highest = counts.max()
    if population and highest > population:
        notes.warn("A count is larger than the population. Check --population.")
    if 2 * highest == counts.sum() > 200 and np.count_nonzero(counts) > 8:
        notes.warn(
            f"The count of {dates[counts.argmax()]} is the sum of all the others. "
            "If it is a total, delete its row.",
            "sum",
        )
    if len(reported) < len(series.counts) / 4:
        notes.warn("Over three quarters of the periods have no count.")
    if 2 < len(dates) < len(series.dates):
        for end, neighbour in (dates[:2], dates[:-3:-1]):
            if abs(end - neighbour) > weeks.days(300):
                notes.warn(f"{end} is far from every other date. Is its year mistyped?", "far")
    if len(reported) == len(series.counts):
        return
    after_gap = np.flatnonzero(np.diff(reported[:-1]) > 1) + 1
    around = np.maximum(counts[after_gap - 1], counts[after_gap + 1])
    if (spikes := after_gap[counts[after_gap] > 2 * around + 20]).size:
        notes.warn(
            "A spike just after unreported periods may be their backlog, not an outbreak: "
            f"{listing(dates[spikes])}. It is kept; empty the cell to leave it out.",
            "spike",
        )


def to_tell(
    source: str,
    records: Records,
    regions: Mapping[str, Cases],
    shared: Notes,
    own: Mapping[str, Notes],
    failed: Mapping[str, Exception],
) -> Notes:
    told = Notes()
    if len(regions) + len(failed) == 1:
        ((name, cases),) = regions.items()
        told.add(cases.notes[0])
        told.update(shared)
        told.update(own[name])
    else:
        told.add(f"{source}: {_overview(list(regions.values()))}; {columns_read(records)}.")
        told.update(shared)
        told.update(_by_topic(own))
    for name in list(failed)[:_FAILURES_EXPLAINED]:
        told.warn(f"{name} is left out. {failed[name]}")
    if others := list(failed)[_FAILURES_EXPLAINED:]:
        told.warn(f"Also left out: {listing(others, 20)}. Give --region for the reason.")
    return told


def _overview(regions: list[Cases]) -> str:
    ends = np.array([cases.dates.values[[0, -1]] for cases in regions]).astype("M8[D]")
    frequency = " and ".join(sorted({cases.frequency for cases in regions}))
    missing = [gaps for cases in regions if (gaps := int(np.isnan(cases.counts).sum()))]
    gaps_text = f"{several(sum(missing), 'period')} missing in {several(len(missing), 'place')}"
    return (
        f"{several(len(regions), 'place')}, {frequency}, {ends.min()} to {ends.max()}, "
        f"{gaps_text if missing else 'none missing'}"
    )


def _by_topic(places: Mapping[str, Notes]) -> Notes:
    """One sentence per topic: the first place that has it, and how many more do."""
    by_topic: dict[str, list[str]] = {}
    for name, notes in places.items():
        for topic in notes.texts:
            by_topic.setdefault(topic, []).append(name)
    summary = Notes()
    for topic, (first, *others) in by_topic.items():
        text = f"{first}: {places[first].texts[topic]}"
        if others:
            text += f" Likewise in {several(len(others), 'other place')}: {listing(others)}."
        (summary.warn if topic in places[first].doubtful else summary.add)(text)
    return summary
