"""Dates, weeks, months and years, in the spellings that tables use."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from denguecast._util.errors import InputError
from denguecast.data.arrays import Days, Ints
from denguecast.data.detect.words import meaning
from denguecast.data.glossary import THAI
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes

BUDDHIST, MINGUO = -543, 1911  # What to add to a year of these eras.
YEAR = re.compile(r"(?<![0-9])(?:19[5-9]|20[0-9]|25[0-9])[0-9](?![0-9])")

_MONTH_NAMES = (
    "january enero janeiro|february febrero fevereiro|march marzo marco|april abril|may mayo maio"
    "|june junio junho|july julio julho|august agosto|september septiembre setiembre setembro"
    "|october octubre outubro|november noviembre novembro|december diciembre dezembro"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, 4, None)
}
_WEEK = re.compile(r"w|wk|week|ew|epiweek|s|se|sem|semana")
_FILLER = re.compile(
    r"de|del|of|st|nd|rd|th|o|a|n|no|epi\w*(?<!week)|iso|mmwr|ano|year|date|feira|(mon|tues?|wed(nes)?"
    r"|thu(rs)?|fri|sat(ur)?|sun)(day)?|domingo|lunes|martes|miercoles|jueves|viernes|sabado"
)
_CLOCK = r"[T ,]+\d{1,2}:\d\d.*$"
_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
_RANGE = re.compile(rf"(?:[a-z]+\W*\d\d?\W+|del? )?{_DATE}\D{{1,7}}{_DATE}\)?", re.I)
_EPOCH = datetime.date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25569
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}


class Label(NamedTuple):
    """What one cell says; 0 is "not said". A bare `number` is a week, a month or a day.

    `fields` are the three numbers of a date such as 01/02/24, whose order the cell does not give.
    """

    year: int = 0
    month: int = 0
    week: int = 0
    number: int = 0
    date: datetime.date | None = None
    fields: tuple[int, ...] = ()

    @property
    def is_date(self) -> bool:
        return bool(self.date or self.fields)


@dataclass(frozen=True)
class Times:
    """The same for every row of a column."""

    year: Ints
    month: Ints
    week: Ints
    date: Days


def years_in(text: str) -> list[int]:
    """The years that a title or header mentions."""
    minguo = [int(year) + MINGUO for year in re.findall(r"(?<!\d)(1[0-2]\d) ?年", text)]
    return [_full_year(int(year)) for year in YEAR.findall(text)] + minguo


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label | None:
    text = re.sub(_CLOCK, "", text[:80])
    if re.fullmatch(r"[0-9]+(\.0+)?|[0-9]{5}\.[0-9]+", text):
        return _from_digits(text.partition(".")[0])
    if dates := _RANGE.fullmatch(text):
        text = dates[1]  # A range of dates stands for its first.
    if iso := re.fullmatch(r"((?:19|20)\d\d)-(\d\d)-(\d\d)", text):
        return _dated(*map(int, iso.groups()))
    english = meaning(text)
    if not text.isascii():
        english = _in_common_era(english, text)
    words = [w for w in re.findall(r"[0-9]+|[^\s0-9]+", english) if not _FILLER.fullmatch(w)]
    digits = [word for word in words if word.isascii() and word.isdigit()]
    names = [word for word in words if word not in digits]
    if not names or (names == ["month"] and len(digits) == 3):  # As in 2024年1月7日.
        return _from_numbers(digits)
    if len(names) == 1 and names[0] in _MONTHS:
        # '7 Jan' is a day with no year, while 'Jan 07' is a month.
        no_year = len(digits) == 1 and len(digits[0]) < (4 if words[0] in digits else 2)
        return None if no_year else _with_month_name(_MONTHS[names[0]], digits)
    label = _from_numbers(digits) if len(names) == 1 else None
    if label and label.number and _WEEK.fullmatch(names[0]):
        return Label(year=label.year, week=label.number)
    if label and 0 < label.number <= 12 and names[0] in ("m", "mes", "month"):
        return Label(year=label.year, month=label.number)
    return None


def _in_common_era(english: str, text: str) -> str:
    """A short year is Buddhist after a Thai month, and Minguo if it has three digits."""
    if THAI.search(text) and not YEAR.search(english) and not english.startswith("week"):
        return re.sub(r"(?<=[a-z] )[3-9]\d$", r"25\g<0>", english)
    minguo = r"minguo (\d{2,3})|^(1[0-2]\d)(?= year)"
    return re.sub(minguo, lambda year: str(int(year[1] or year[2]) + MINGUO), english)


def _from_digits(digits: str) -> Label | None:
    number, size = int(digits), len(digits)
    if size <= 2:
        return Label(number=number) if number else None
    if size == 4:
        return Label(year=_full_year(number)) if _is_year(digits) else None
    if size == 5 and 20_000 < number < 73_000 and not 1900 <= number // 10 <= 2100:
        return Label(date=_EPOCH + datetime.timedelta(number - _SERIAL_OF_EPOCH))
    if size in (5, 6):
        return _from_numbers([digits[:4], digits[4:]]) or _from_numbers([digits[-4:], digits[:-4]])
    if size == 8:
        year_first = _from_numbers([digits[:4], digits[4:6], digits[6:]])
        return year_first or _from_numbers([digits[:2], digits[2:4], digits[4:]])
    seconds = number // 1000 if size > 10 else number
    if size in (9, 10, 12, 13) and seconds < 4.1e9:
        return Label(date=_EPOCH + datetime.timedelta(seconds=seconds))
    return None


def _from_numbers(digits: list[str]) -> Label | None:
    if len(digits) == 1:
        return _from_digits(digits[0])
    years = [text for text in digits if _is_year(text)]
    small = [int(text) for text in digits if len(text) <= 2]
    if len(years) + len(small) != len(digits):
        return None
    if len(years) == len(small) == 1:
        return (
            Label(year=_full_year(int(years[0])), number=small[0]) if 0 < small[0] <= 53 else None
        )
    if len(digits) != 3 or len(small) < 2:
        return None
    if _is_year(digits[0]):
        return _dated(int(digits[0]), *small)
    return Label(fields=tuple(map(int, digits)))


def _with_month_name(month: int, digits: list[str]) -> Label | None:
    if any(len(text) > 2 and not _is_year(text) for text in digits) or len(digits) > 2:
        return None
    if len(digits) == 2:
        year, day = digits if _is_year(digits[0]) else reversed(digits)
        return _dated(int(year), month, int(day))
    return Label(year=_full_year(int(digits[0])) if digits else 0, month=month)


def _is_year(digits: str) -> bool:
    return len(digits) == 4 and (1900 <= int(digits) <= 2100 or 2500 <= int(digits) < 2600)


def _full_year(year: int) -> int:
    if 2500 <= year < 2600:
        return year + BUDDHIST
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def _dated(year: int, month: int, day: int) -> Label | None:
    try:
        return Label(date=datetime.date(_full_year(year), month, day))
    except ValueError:
        return None


class UnknownOrder(InputError):
    """The dates alone do not show whether the day or the month is first."""


def read_times(column: Column, unit: str | None, order: str | None, notes: Notes) -> Times:
    """`unit` is 'week', 'month' or 'year' where the header says what a bare number is."""
    dates_only = pc.replace_substring_regex(column.values, _CLOCK, "")
    column = Column.coded(column.name, dates_only, column.codes)
    labels = [parse_label(text) or Label() for text in column.texts]
    year, month, week, number = np.array([label[:4] for label in labels], np.int16).T
    if unit is None and year[number > 0].any():
        unit = "week" if number.max() > 12 else "month"
        number = np.where(year > 0, number, 0)
    if unit == "week":
        week = week + number
    elif unit == "year":
        year = year + np.array([n and _full_year(n) for n in (number * (year == 0)).tolist()])
    elif unit == "month":
        month = month + np.where(number <= 12, number, 0)
    if any(re.search(r"(?<!\d)25\d\d(?!\d)", text) for text in column.texts[:3]):
        notes.add("Years of the Buddhist era are read as 543 less.", "era")
    dates = np.array([label.date for label in labels], "M8[D]")
    if unordered := [index for index, label in enumerate(labels) if label.fields]:
        readings = _readings([labels[index].fields for index in unordered])
        order = order or _date_order(readings, dates, column.texts[unordered[0]], notes)
        dates = _unswapped(dates, readings[order], notes)
        dates[unordered] = readings[order]
    return Times(*(part[column.codes] for part in (year, month, week, dates)))


def _unswapped(converted: Days, left_as_text: Days, notes: Notes) -> Days:
    """A spreadsheet set to the other order swaps what it can, and leaves days over 12 as text."""
    known, text = (dates[~np.isnat(dates)].tolist() for dates in (converted, left_as_text))
    if min(len(known), len(text)) < 3 or not all(d.day <= 12 for d in known):
        return converted
    if not all(date.day > 12 for date in text) or all(date.day == 1 for date in known):
        return converted
    notes.warn("A spreadsheet seems to have swapped day and month in some dates; that is undone.")
    swapped = [
        date and datetime.date(date.year, date.day, date.month) for date in converted.tolist()
    ]
    return np.array(swapped, "M8[D]")


def _readings(fields: list[tuple[int, ...]]) -> dict[str, Days]:
    return {
        order: np.array(
            [(_dated(*(date[i] for i in positions)) or Label()).date for date in fields], "M8[D]"
        )
        for order, positions in _ORDERS.items()
    }


def _date_order(readings: dict[str, Days], others: Days, example: str, notes: Notes) -> str:
    """The only order that makes dates of the cells, or the only one that makes a calendar."""
    valid = {order: dates[~np.isnat(dates)] for order, dates in readings.items()}
    most = max(map(len, valid.values()))
    orders = [order for order, dates in valid.items() if len(dates) == most]
    if len(orders) > 1 and most:
        known = others[~np.isnat(others)]
        whole = {order: np.unique(np.concatenate([valid[order], known])) for order in orders}
        if "ymd" in orders:  # Days taken for years spread the dates over decades.
            spans = {order: np.ptp(whole[order]).astype(int) for order in orders}
            orders = [order for order in orders if spans[order] <= min(spans.values()) + 366]
        orders = [order for order in orders if _is_regular(whole[order])] or orders
        if any((valid[order] != valid[orders[0]]).any() for order in orders):
            raise UnknownOrder(
                f"Dates such as {example!r} can be read with the day or the month first. "
                f"Give --date-order {' or '.join(orders)}."
            )
    first = {"dmy": "day", "mdy": "month", "ymd": "year"}[orders[0]]
    if most:
        notes.add(f"Dates such as {example} have the {first} first (see --date-order).", "order")
    return orders[0]


def _is_regular(dates: Days) -> bool:
    steps = np.diff(dates).astype(int)
    monthly = (dates == dates.astype("M8[M]")).all()
    return len(steps) > 1 and bool(monthly or (steps == 7).all())
