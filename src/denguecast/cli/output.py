"""Where a command's table goes."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from denguecast._util.files import check_writable, write_text

if TYPE_CHECKING:
    import pandas as pd


def writable(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """An option's callback that refuses a bad destination before the work starts."""
    if path is not None:
        check_writable(path)
    return path


table_out = click.option(
    "--out",
    type=click.Path(path_type=Path),
    callback=writable,
    help="Write the table to this file instead of standard output.",
)


result_out = click.option(
    "--out", type=click.Path(path_type=Path), required=True, callback=writable, help="A .nc file."
)


def write_table(table: "pd.DataFrame", out: Path | None) -> None:
    from denguecast._util.tables import to_csv

    if out is None:
        click.echo(to_csv(table).encode(), nl=False)
    else:
        write_text(out, to_csv(table))
