from pathlib import Path

import click

from denguecast.cli.batch import SOME_FAILED
from denguecast.cli.output import table_out, write_table
from denguecast.cli.reading import Source, case_file


@click.command()
@case_file
@table_out
def command(source: Source, out: Path | None) -> None:
    """Print the cases in FILE as they were understood.

    FILE is a table of counts, a line list, a folder of either, or - for standard input.

    \b
    Example:
      denguecast read export.csv --region "Belo Horizonte"
    """
    from denguecast.data.cases import case_table

    regions = source.all()
    write_table(case_table(regions, named=len(regions) + len(source.failed) > 1), out)
    if source.failed:
        raise SystemExit(SOME_FAILED)
