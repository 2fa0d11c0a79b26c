from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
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
@batch.spread_options
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    spread: batch.Spread,
    out: Path | None,
    scores: Path | None,
    baselines: Path | None,
    **settings: Any,
) -> None:
    """Forecast from every past origin, and print the scores beside the baselines'.

    With several regions the printed scores are pooled, and --scores has each region's.

    \b
    Example:
      denguecast backtest cases.csv --population 500000 --out backtest.csv
    """
    from denguecast._util.files import check_writable
    from denguecast.forecasting.scoring.backtesting import backtest, shown_scores

    if baselines:
        check_writable(baselines / "flat.csv")
    regions, assumptions = spread.read(source), assumed.build()
    if (cases := spread.single(source, regions)) is None:
        from denguecast.workflow.regions.backtests import backtest_regions

        settings |= {"scores": scores, "baselines": baselines, **spread.options}
        done = backtest_regions(regions, batch.or_stdout(out), assumptions, **settings)
        click.echo(shown_scores(done.summary), err=out is None)
        batch.finish(done, source)
        return
    result = backtest(cases, assumptions, **settings)
    write_table(result.forecasts, out)
    if scores:
        write_table(result.scores, scores)
    if baselines:
        for name, table in result.baselines.items():
            write_table(table, baselines / f"{name}.csv")
    click.echo(str(result), err=out is None)
