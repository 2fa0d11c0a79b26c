from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.output import result_out
from denguecast.cli.reading import Source


@click.command("filter")
@result_out
@options.preset
@click.option(
    "--method",
    type=click.Choice(["sigma_point", "enkf", "etkf"]),
    default="sigma_point",
    show_default=True,
    help="The deterministic filter, the stochastic EnKF, or the ensemble transform filter.",
)
@click.option(
    "--members",
    type=int,
    help="The size of the ensemble. [default: the least needed; 200 for enkf and etkf]",
)
@click.option("--draws", type=int, default=1000, show_default=True, help="Paths to store.")
@batch.case_options
def command(source: Source, assumed: Assumed, out: Path, **settings: Any) -> None:
    """Estimate transmission with a Kalman filter and its smoother.

    With several regions, X.nc holds their quantiles, and the folder X_regions a result for each.

    \b
    Example:
      denguecast filter cases.csv --population 500000 --out filter.nc
    """
    from denguecast.workflow.jobs.fits import filter_regions

    batch.finish(filter_regions(batch.places(source), out, assumed.build(), **settings), source)
