from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import table_out, write_table
from denguecast.cli.reading import Source, case_file


@click.command("forecast")
@table_out
@click.option(
    "--horizon", type=int, default=4, show_default=True, help="Periods ahead, up to a year."
)
@options.incomplete
@click.option(
    "--format",
    type=click.Choice(["quantiles", "samples", "mosqlimate"]),
    default="quantiles",
    show_default=True,
    help="Hubverse quantiles, hubverse sample paths, or Mosqlimate's table.",
)
@batch.state
@options.seed
@batch.spread_options
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    spread: batch.Spread,
    out: Path | None,
    format: str,
    **settings: Any,
) -> None:
    """Forecast the next periods of every region, as a hubverse quantile table.

    \b
    Example:
      denguecast forecast cases.csv --population 500000 --incomplete 2 --state cases.state
    """
    state = settings["state"]
    batch.check_apart(state, out)
    regions, assumptions = spread.read(source), assumed.build()
    from denguecast.forecasting.forecast import forecast_cases
    from denguecast.workflow.regions.forecasts import FORMATS, forecast_regions

    if (cases := spread.single(source, regions, state)) is not None:
        write_table(FORMATS[format](forecast_cases(cases, assumptions, **settings)), out)
        return
    settings |= {"format": format, **spread.options}
    batch.finish(forecast_regions(regions, batch.or_stdout(out), assumptions, **settings), source)
