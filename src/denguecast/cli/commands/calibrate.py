from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import result_out
from denguecast.cli.reading import Source, case_file


@click.command("calibrate")
@result_out
@batch.check("all")
@options.chain_draws
@options.seed
@batch.spread_options
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    spread: batch.Spread,
    out: Path,
    check: tuple[str, ...],
    **settings: Any,
) -> None:
    """Sample the reference posterior by MCMC.

    With several regions, X.nc holds their quantiles, and the folder X_regions a result for each.

    \b
    Example:
      denguecast calibrate cases.csv --population 500000 --out posterior.nc
    """
    regions, assumptions = spread.read(source), assumed.build()
    if (cases := spread.single(source, regions)) is not None:
        from denguecast import calibrate, save_result

        save_result(calibrate(cases, assumptions, **settings), out)
        return
    from denguecast.workflow.regions.fits import calibrate_regions

    settings |= {"check": check or "all", **spread.options}
    batch.finish(calibrate_regions(regions, out, assumptions, **settings), source)
