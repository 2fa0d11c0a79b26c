"""Days as users give them in options."""

import datetime

from denguecast._util.errors import InputError

type Day = str | datetime.date


def parse_day(day: Day) -> datetime.date:
    """A date, or text that holds one as YYYY-MM-DD. A time of day is dropped."""
    try:
        return datetime.datetime.fromisoformat(str(day)).date()
    except ValueError:
        raise InputError(f"{day!r} is not a date. Write it as YYYY-MM-DD.") from None
