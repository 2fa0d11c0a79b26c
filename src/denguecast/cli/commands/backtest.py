from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, joint, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.output import table_out, writable
from denguecast.cli.reading import Source


@click.command("backtest")
@table_out
@click.option("--start", metavar="YYYY-MM-DD", help="The first origin. [default: after two years]")
@options.horizon
@options.incomplete
@options.trend
@joint.options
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
@batch.case_options
def command(source: Source, assumed: Assumed, out: Path | None, **settings: Any) -> None:
    """Forecast from every past origin, and print the scores beside the baselines'.

    With several regions the printed scores are pooled, and --scores has each region's.

    \b
    Example:
      denguecast backtest cases.csv --population 500000 --out backtest.csv
    """
    from denguecast.forecasting.scoring.backtesting import shown_scores
    from denguecast.forecasting.trend import shown_reliability
    from denguecast.workflow.jobs.backtests import backtest_regions

    places = batch.places(source)
    settings["total"] = joint.possible_total(source, settings["total"])
    done = backtest_regions(places, batch.or_stdout(out), assumed.build(), **settings)
    scores = f"{shown_scores(done.summary)}\n\n{shown_reliability(done.reliability)}"
    click.echo(scores, err=out is None)
    batch.finish(done, source)
