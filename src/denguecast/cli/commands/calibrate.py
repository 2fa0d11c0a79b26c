from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.output import result_out
from denguecast.cli.reading import Source


@click.command("calibrate")
@result_out
@batch.check("all")
@options.chain_draws
@click.option("--chains", type=int, default=4, show_default=True, help="The number of chains.")
@click.option("--tune", type=int, help="Warm-up draws in each chain. [default: 150]")
@click.option("--target-accept", type=float, help="Higher takes smaller steps. [default: 0.8-0.95]")
@click.option(
    "--nuts-sampler",
    type=click.Choice(["nutpie", "pymc", "numpyro", "blackjax"]),
    default="nutpie",
    show_default=True,
    help="Whose NUTS to run.",
)
@batch.case_options
def command(source: Source, assumed: Assumed, out: Path, **settings: Any) -> None:
    """Sample the reference posterior by MCMC.

    With several regions, X.nc holds their quantiles, and the folder X_regions a result for each.

    \b
    Example:
      denguecast calibrate cases.csv --population 500000 --out posterior.nc
    """
    from denguecast.workflow.jobs.fits import calibrate_regions

    settings["check"] = settings["check"] or "all"
    batch.finish(calibrate_regions(batch.places(source), out, assumed.build(), **settings), source)
