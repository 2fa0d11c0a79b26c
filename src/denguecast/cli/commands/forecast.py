from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import table_out, writable, write_table
from denguecast.cli.reading import Source, case_file


@click.command("forecast")
@table_out
@click.option(
    "--horizon", type=int, default=4, show_default=True, help="Periods ahead, up to a year."
)
@click.option(
    "--incomplete",
    type=click.IntRange(0),
    default=0,
    metavar="K",
    help="The last K periods still lack reports.",
)
@click.option(
    "--state",
    type=click.Path(path_type=Path),
    callback=writable,
    help="Resume the filter from this file, and save it there.",
)
@options.seed
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    out: Path | None,
    horizon: int,
    incomplete: int,
    state: Path | None,
    seed: int,
) -> None:
    """Forecast the next periods, as a hubverse quantile table.

    \b
    Example:
      denguecast forecast cases.csv --population 500000 --incomplete 2 --state cases.state
    """
    from denguecast.forecast.forecasting import forecast_cases

    if state and out and state.resolve() == out.resolve():
        raise click.UsageError("--state and --out name the same file. Give each its own.")
    settings = {"horizon": horizon, "incomplete": incomplete, "state": state, "seed": seed}
    write_table(forecast_cases(source.one(), assumed.build(), **settings).to_hubverse(), out)
