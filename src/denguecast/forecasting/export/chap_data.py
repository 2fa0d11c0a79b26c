"""CHAP's data files. A program wrote them, so nothing is guessed and names stay as they are."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike
from denguecast.data.cases import Cases, Frequency

KEYS = ["time_period", "location"]
_TARGET = "disease_cases"
_MONTH = re.compile(r"(\d{4})-?(\d\d)")
_WEEK = re.compile(r"(\d{4})-?(W|S|SunW)(\d\d?)")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")


def read_periods(path: PathLike, *columns: str) -> tuple[pd.DataFrame, Frequency]:
    """The file's cells as text, indexed by each period's first day."""
    try:
        with Path(path).open("rb") as file:
            table = pd.read_csv(file, dtype=str, keep_default_na=False).fillna("")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} ({error}). Give a CSV file from CHAP.") from None
    needed = [*KEYS, *columns]
    if table.empty or not set(needed) <= set(table):
        raise InputError(f"{path} is not CHAP data. It needs rows of {', '.join(needed)}.")
    periods = {text: _period(text, path) for text in table["time_period"].unique()}
    frequency, *others = {frequency for _, frequency in periods.values()}
    if others:
        raise InputError(f"{path} mixes weeks and months. Keep one kind.")
    table.index = pd.DatetimeIndex([periods[text][0] for text in table["time_period"]])
    if (repeated := table.set_index("location", append=True).index.duplicated()).any():
        period, location = table.loc[repeated, KEYS].iloc[0]
        raise InputError(f"{path} has {period} twice for {location}. Keep one row.")
    return table, frequency


def read_locations(path: PathLike) -> dict[str, Cases]:
    """Each location's cases, with its latest population and its other numeric columns."""
    table, frequency = read_periods(path, _TARGET)
    numbers = table.drop(columns=KEYS).apply(pd.to_numeric, errors="coerce")
    is_blank = table[_TARGET].str.strip().str.lower().isin(["", "nan", "na"])
    if (unread := table[_TARGET][numbers[_TARGET].isna() & ~is_blank]).size:
        raise InputError(f"{path} has {unread.iloc[0]!r} as a count. Give a number or a blank.")
    return {
        str(location): _cases(f"{path}: {location}", str(location), rows, frequency)
        for location, rows in numbers.groupby(table["location"].to_numpy(), sort=False)
    }


def _cases(origin: str, location: str, rows: pd.DataFrame, frequency: Frequency) -> Cases:
    step = "MS" if frequency == "monthly" else "7D"
    dates = pd.date_range(rows.index.min(), rows.index.max(), freq=step)
    if not rows.index.isin(dates).all():
        raise InputError(f"{origin}: its weeks start on different weekdays. Use one calendar.")
    columns = {str(name): values.to_numpy(float) for name, values in rows.reindex(dates).items()}
    people = columns.pop("population", np.empty(0))
    population = next((float(n) for n in people[::-1] if not np.isnan(n)), None)
    try:
        return Cases(dates, columns.pop(_TARGET), frequency, location, population, columns)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _period(text: str, path: PathLike) -> tuple[date, Frequency]:
    try:
        if match := _MONTH.fullmatch(text):
            return date(int(match[1]), int(match[2]), 1), "monthly"
        if match := _WEEK.fullmatch(text):
            # CHAP's Sunday week starts on the last day of the ISO week of its number.
            weekday = 1 if match[2] == "W" else 7
            return date.fromisocalendar(int(match[1]), int(match[3]), weekday), "weekly"
        if match := _RANGE.fullmatch(text):
            first, last = map(date.fromisoformat, match.groups())
            if (last - first).days == 6:
                return first, "weekly"
    except ValueError:
        pass
    raise InputError(
        f"{path} has the time_period {text!r}. Write a month as 2024-12, and a week as 2024-W50 "
        "or 2024-12-09/2024-12-15."
    )
