from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, joint, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.output import table_out
from denguecast.cli.reading import Source


@click.command("forecast")
@table_out
@options.horizon
@options.incomplete
@options.trend
@joint.options
@click.option(
    "--format",
    type=click.Choice(["quantiles", "samples", "mosqlimate"]),
    default="quantiles",
    show_default=True,
    help="Hubverse quantiles, hubverse sample paths, or Mosqlimate's table.",
)
@click.option("--target", metavar="NAME", help="A hub's name for the cases, in the target column.")
@click.option(
    "--reference-date",
    metavar="YYYY-MM-DD",
    help="A hub's date: the last day of the period at horizon 0. [default: the next period's]",
)
@batch.state
@batch.case_options
def command(source: Source, assumed: Assumed, out: Path | None, **settings: Any) -> None:
    """Forecast the next periods of every region, as a hubverse quantile table.

    \b
    Example:
      denguecast forecast cases.csv --population 500000 --incomplete 2 --state cases.state
    """
    from denguecast.workflow.jobs.forecasts import forecast_regions

    places = batch.places(source)
    settings["total"] = joint.possible_total(source, settings["total"])
    done = forecast_regions(places, batch.or_stdout(out), assumed.build(), **settings)
    batch.finish(done, source)
