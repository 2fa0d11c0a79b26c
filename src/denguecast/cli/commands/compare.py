from pathlib import Path

import click

from denguecast.cli.output import table_out, write_table


@click.command("compare")
@click.argument("filtered", metavar="FILTER.nc")
@click.argument("posterior", metavar="POSTERIOR.nc")
@table_out
def command(filtered: str, posterior: str, out: Path | None) -> None:
    """Measure how far the filter is from the MCMC posterior.

    \b
    Example:
      denguecast compare results/filter.nc results/posterior.nc
    """
    from denguecast import compare

    write_table(compare(filtered, posterior), out)
