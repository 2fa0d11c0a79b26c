from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import writable
from denguecast.cli.reading import Source, case_file


@click.command("calibrate")
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, callback=writable, help="A .nc file."
)
@options.chain_draws
@options.seed
@assumption_options
@case_file
def command(source: Source, assumed: Assumed, out: Path, draws: int | None, seed: int) -> None:
    """Sample the reference posterior by MCMC.

    \b
    Example:
      denguecast calibrate cases.csv --population 500000 --out posterior.nc
    """
    cases, assumptions = source.one(), assumed.build()
    from denguecast import calibrate, save_result

    save_result(calibrate(cases, assumptions, draws=draws, seed=seed), out)
