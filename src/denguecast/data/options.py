"""What a user can say about a file, and the limits on what is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from denguecast._util.errors import InputError

MAX_BYTES = 2 * 1024**3  # of a file or folder, and of what an archive holds
MAX_WORKBOOK_BYTES = 512 * 1024**2  # unzipped; workbooks and JSON cost far more a byte than CSV
MAX_FILES = 10_000
MAX_COLUMNS = 16_384
MAX_ROWS = 50_000_000
MAX_CELLS = 1_000_000_000
MAX_YEARS = 150
MAX_PERIODS = 50_000_000  # of all places together

_CHOICES = {
    "frequency": ("weekly", "monthly", "newest"),
    "calendar": ("epi", "iso"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "counts": ("new", "cumulative", "rows"),
    "absent": ("missing", "zero"),
    "duplicates": ("sum", "first", "last"),
    "invalid": ("error", "missing"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_cases`, which describes them. None leaves the matter to the file."""

    region: str | None = None
    population: float | None = None
    date_column: str | None = None
    cases_column: str | None = None
    region_column: str | None = None
    where: Sequence[str] = ()
    sheet: str | None = None
    year: int | None = None
    frequency: Literal["weekly", "monthly", "newest"] | None = None
    calendar: Literal["epi", "iso"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    counts: Literal["new", "cumulative", "rows"] | None = None
    absent: Literal["missing", "zero"] | None = None
    duplicates: Literal["sum", "first", "last"] | None = None
    invalid: Literal["error", "missing"] | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                listed = " or ".join(map(repr, choices))
                raise InputError(f"{name} is {getattr(self, name)!r}. Give {listed}.")
        if self.population is not None and not 0 < self.population < math.inf:
            raise InputError(f"--population is {self.population:g}. Give a positive number.")
        if self.year is not None and not 1900 <= self.year <= 2100:
            raise InputError(f"--year is {self.year}. Give a year from 1900 to 2100.")
        if isinstance(self.where, str):
            object.__setattr__(self, "where", (self.where,))
        if self.region is not None:
            object.__setattr__(self, "region", str(self.region))


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{what} is over the limit of {limit / 1024**2:,.0f} MiB. "
            "Export fewer years, places or columns, as CSV."
        )
