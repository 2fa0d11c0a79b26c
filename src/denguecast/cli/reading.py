"""The FILE argument and the reading options, shared by every command that takes cases."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from denguecast.data.cases import Cases

# Each is the keyword of the same name of `read_cases`.
_OPTIONS: dict[str, dict[str, Any]] = {
    "region": {"metavar": "NAME", "help": "The place to read. [default: all]"},
    "population": {"type": float, "metavar": "N", "help": "The place's inhabitants."},
    "date_column": {"metavar": "NAME", "help": "The column of dates, weeks or months."},
    "cases_column": {"metavar": "NAME", "help": "The column of counts."},
    "region_column": {"metavar": "NAME", "help": "The column of places; 'none' adds them all up."},
    "where": {
        "multiple": True,
        "metavar": "COLUMN=VALUE",
        "help": "Read only the rows with this value. Repeat it for more values or columns.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook, or the file in a zip."},
    "year": {"type": int, "metavar": "YYYY", "help": "The first year, if the file names none."},
    "frequency": {
        "type": click.Choice(["weekly", "monthly", "newest"]),
        "help": "The rows to read, where a place has both. [default: those it has more of]",
    },
    "calendar": {
        "type": click.Choice(["epi", "iso"]),
        "help": "Week numbers are epidemiological (from Sunday) or ISO (from Monday).",
    },
    "date_order": {
        "type": click.Choice(["dmy", "mdy", "ymd"]),
        "help": "How to read a date such as 01/02/24.",
    },
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "encoding": {"metavar": "NAME", "help": "The text's encoding, such as cp850."},
    "counts": {
        "type": click.Choice(["new", "cumulative", "rows"]),
        "help": "Counts are new cases or running totals, or each row is one case.",
    },
    "absent": {
        "type": click.Choice(["missing", "zero"]),
        "help": "What a period without a row is. [default: missing; zero in a line list]",
    },
    "duplicates": {
        "type": click.Choice(["sum", "first", "last"]),
        "help": "What to do with several rows for one place and period.",
    },
    "invalid": {
        "type": click.Choice(["error", "missing"]),
        "help": "What a negative or textual count is. [default: error]",
    },
}


@dataclass
class Source:
    """A case file and the options given for reading it. Nothing is read until it is asked for.

    After `all()`, `failed` maps each place that could not be read to the reason.
    """

    file: str
    options: dict[str, Any] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)

    def one(self) -> "Cases":
        from denguecast.data.reader import read_cases

        return read_cases(self._input(), **self.options)

    def all(self) -> "dict[str, Cases]":
        """Every place that can be read, or the one named. It is an error if there is none."""
        from denguecast.data.reader import read_regions

        return read_regions(self._input(), on_error=self.failed.__setitem__, **self.options)

    def arguments(self) -> list[str]:
        """The words of a command line that reads the same cases again."""
        words = [f"./{self.file}" if self.file.startswith("-") and self.file != "-" else self.file]
        for name, given in self.options.items():
            for value in given if isinstance(given, tuple) else [given]:
                words += [_flag(name), f"{value:.15g}" if isinstance(value, float) else str(value)]
        return words

    def _input(self) -> Any:
        return sys.stdin.buffer if self.file == "-" else self.file


def case_file(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add FILE and the reading options to a command, which gets them as one argument, `source`."""

    @functools.wraps(command)
    def with_source(*args: Any, file: str, **others: Any) -> Any:
        values = {name: others.pop(name) for name in _OPTIONS}
        given = {name: value for name, value in values.items() if value not in (None, ())}
        return command(*args, source=Source(file, given), **others)

    for name, settings in reversed(_OPTIONS.items()):
        click.option(_flag(name), **settings)(with_source)
    return click.argument("file", type=click.Path(allow_dash=True, readable=False))(with_source)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
