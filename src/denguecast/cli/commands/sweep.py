from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.lists import grids
from denguecast.cli.output import table_out, write_table
from denguecast.cli.plotting import plot_out


@click.command("sweep")
@click.argument("model")
@click.option(
    "--over",
    metavar="NAME=LOW:HIGH[:COUNT]",
    multiple=True,
    required=True,
    callback=grids,
    help="A parameter and its values, which may also be a list: NAME=A,B,C. Give one or two.",
)
@options.set_values
@plot_out
@table_out
def command(
    model: str,
    over: dict[str, list[float]],
    values: dict[str, str],
    plot: Path | None,
    out: Path | None,
) -> None:
    """R0 over one or two parameters.

    R0 is in the next-generation (square-root) form. A model without infection gives its
    offspring numbers, Q and Q0.

    \b
    Example:
      denguecast sweep predator_prey --over T=12:37 --plot offspring.png
    """
    from denguecast.analysis.thresholds import sweep

    table = sweep(model, over, values=values)
    if plot is not None:
        from denguecast.report.figures.analysis import plot_sweep
        from denguecast.report.figures.style import save

        save(plot_sweep(table), plot)
    write_table(table, out)
