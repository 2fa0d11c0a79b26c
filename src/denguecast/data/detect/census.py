"""Populations: a column of them, and a sheet that lists one for each place."""

import re

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.detect import words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.numbers import is_numeric, read_numbers
from denguecast.data.detect.place_columns import place_columns
from denguecast.data.detect.wide import melt_periods
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes
from denguecast.data.options import Options

_THOUSANDS = re.compile(r"\b(x ?1 ?000|thousands?|miles|milhares|1 ?000s)\b")


def is_census(table: Sheet) -> bool:
    """Whether the table has a population for each place, and nothing that counts cases."""
    if with_role(table, "count", "week", "month", "age", "sex"):
        return False
    has_both = with_role(table, "place") and with_role(table, "population")
    return bool(has_both) and not melt_periods(table, has_time=False)


def read_people(column: Column, options: Options) -> Array:
    values = read_numbers(column, options.decimal, Notes(), whole=True).values
    values *= 1000 if _THOUSANDS.search(words.fold(column.name)) else 1
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def listed_people(table: Sheet, options: Options) -> dict[str, float]:
    """By folded name. A name that two places share is left out."""
    places = [column for column in place_columns(table) if not is_numeric(column)]
    if not places:
        return {}
    people = read_people(with_role(table, "population")[0], options)
    names = places[-1].map(words.fold)
    once = np.bincount(names.codes)[names.codes] == 1
    return {names[row]: float(people[row]) for row in np.flatnonzero(once & (people > 0))}
