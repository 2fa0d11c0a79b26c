"""What a table's name and title say: its period, its years, or the day it was published."""

import re
from dataclasses import replace

from denguecast.data.detect import words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.dates import YEAR, parse_label, years_in
from denguecast.data.detect.time_columns import time_columns
from denguecast.data.io.sources import stem
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes
from denguecast.data.options import Options

_WEEK_IN_NAME = re.compile(r"(?<![a-z])(se|sem|semana|w|ew|week)[ _-]?\d\d?(?!\d)", re.I)
# The day, and perhaps the time, in the name of a snapshot.
_STAMP = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?:[-_T]?(\d\d)(\d\d(?:\d\d)?))?(?!\d)"
)


def dated_by_name(table: Sheet, options: Options, notes: Notes) -> Sheet:
    """A table of one period's counts has that period in its name, as in 'dengue_2024_SE05.csv'."""
    if not with_role(table, "count") or time_columns(table, options):
        return table
    name = stem(table.name)
    week = _WEEK_IN_NAME.search(name) or _WEEK_IN_NAME.search(" ".join(table.title))
    label = parse_label(name)
    if not week and not (label and (label.is_date or label.month)):
        return table
    notes.add("Each table's period is taken from its name or title.")
    period = Column.constant("period", week[0] if week else name, len(table))
    return replace(table, columns=[*table.columns, period])


def as_of(table: Sheet) -> Column:
    """The day on which each row was published: from a column, or else from the file's name."""
    if stated := with_role(table, "as of"):
        return stated[0]
    stamp = _STAMP.search(table.name)
    text = "{}-{}-{} {}:{}".format(*stamp.groups("00")) if stamp else ""
    return Column.constant("", text, len(table))


def stated_years(table: Sheet) -> str:
    """The years that the sheet's title or name gives, leaving aside dates such as the export's."""
    undated = [
        re.sub(r"\d\d?[-/.]\d\d?[-/.]\d{4}|\d{4}([-/._]\d\d?){2}", "", text)
        for text in [*table.title, table.name]
        if not words.tokens(text) & words.OTHER_DATE or text == table.name
    ]
    labelled = [
        text for text in undated if words.tokens(text) & (words.YEAR | {"periodo", "period"})
    ]
    stated = [sorted(set(years_in(text))) for text in [*labelled, *undated]]
    # A sheet called 2023 settles it, whatever title was copied from sheet to sheet.
    own = [years_in(table.name)] if YEAR.fullmatch(table.name) else []
    fewest_first = sorted((years for years in own + stated if years), key=len)
    return " ".join(map(str, fewest_first[0])) if fewest_first else ""
