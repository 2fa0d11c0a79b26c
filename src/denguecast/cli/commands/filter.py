from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import result_out
from denguecast.cli.reading import Source, case_file


@click.command("filter")
@result_out
@options.preset
@click.option("--members", type=int, help="The size of the ensemble. [default: what is needed]")
@click.option("--draws", type=int, default=1000, show_default=True, help="Paths to store.")
@options.seed
@batch.spread_options
@assumption_options
@case_file
def command(
    source: Source, assumed: Assumed, spread: batch.Spread, out: Path, **settings: Any
) -> None:
    """Estimate transmission with the ensemble Kalman filter and its smoother.

    With several regions, X.nc holds their quantiles, and the folder X_regions a result for each.

    \b
    Example:
      denguecast filter cases.csv --population 500000 --out filter.nc
    """
    regions, assumptions = spread.read(source), assumed.build()
    if (cases := spread.single(source, regions)) is not None:
        from denguecast import filter_cases, save_result

        save_result(filter_cases(cases, assumptions, **settings), out)
        return
    from denguecast.workflow.regions.fits import filter_regions

    batch.finish(filter_regions(regions, out, assumptions, **settings, **spread.options), source)
