from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.output import table_out, write_table


@click.command("simulate")
@click.argument("model")
@options.times
@options.set_values
@table_out
def command(model: str, times: list[float], values: dict[str, str], out: Path | None) -> None:
    """Solve a model and print its states.

    MODEL is a built-in name or a model file.

    \b
    Example:
      denguecast simulate seir_sei --times 7,28,91 --set beta_h=0.2
    """
    from denguecast.kernels.simulation import simulate

    write_table(simulate(model, times, values=values), out)
