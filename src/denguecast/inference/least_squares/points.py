"""Laboratory points, from any table that the case reader can open."""

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike
from denguecast.data.detect.filters import named
from denguecast.data.detect.layout import find_tables
from denguecast.data.detect.numbers import read_numbers
from denguecast.data.io.sources import Opener
from denguecast.data.notes import Notes
from denguecast.data.options import Options


def read_points(path: PathLike, temperature: str | None, rate: str | None) -> tuple[Array, Array]:
    """The named columns, or else the first and second of a table that has two."""
    notes = Notes()
    tables = [
        t for sheet in Opener(Options(), notes).sheets(path) for t in find_tables(sheet, notes)
    ]
    if len(tables) != 1:
        raise InputError(f"{path} holds {len(tables)} tables. Give a file with one.")
    (table,) = tables
    if not (temperature and rate) and len(table.columns) != 2:
        raise InputError(
            f"{path} does not have just two columns. Name those of the temperature and the rate."
        )
    chosen = [named(table, n) if n else table.columns[i] for i, n in enumerate([temperature, rate])]
    if chosen[0] is chosen[1]:
        raise InputError(
            f"{chosen[0].name!r} cannot be both temperature and rate. Name each column."
        )
    temperatures, rates = (
        read_numbers(column, None, notes, whole=False).values for column in chosen
    )
    notes.log()
    return temperatures, rates
