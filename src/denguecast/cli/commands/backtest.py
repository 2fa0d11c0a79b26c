from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import table_out, writable, write_table
from denguecast.cli.reading import Source, case_file


@click.command("backtest")
@table_out
@click.option("--start", metavar="YYYY-MM-DD", help="The first origin. [default: after two years]")
@click.option(
    "--scores",
    type=click.Path(path_type=Path),
    callback=writable,
    help="Write the scores, with the parts of WIS and the PIT, to this file.",
)
@click.option(
    "--baselines",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Write each baseline's forecasts to a file in this folder.",
)
@options.seed
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    out: Path | None,
    start: str | None,
    scores: Path | None,
    baselines: Path | None,
    seed: int,
) -> None:
    """Forecast from every past origin, and print the scores beside the baselines'.

    \b
    Example:
      denguecast backtest cases.csv --population 500000 --out backtest.csv
    """
    from denguecast.files import check_writable
    from denguecast.forecast.backtesting import backtest

    if baselines:
        check_writable(baselines / "flat.csv")
    result = backtest(source.one(), assumed.build(), start=start, seed=seed)
    write_table(result.forecasts, out)
    if scores:
        write_table(result.scores, scores)
    if baselines:
        for name, table in result.baselines.items():
            write_table(table, baselines / f"{name}.csv")
    click.echo(str(result), err=out is None)
