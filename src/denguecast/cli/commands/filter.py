from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import writable
from denguecast.cli.reading import Source, case_file


@click.command("filter")
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, callback=writable, help="A .nc file."
)
@click.option("--preset", type=click.Choice(["sandoval"]), help="Run the published filter.")
@click.option("--members", type=int, help="The size of the ensemble. [default: what is needed]")
@click.option("--draws", type=int, default=1000, show_default=True, help="Paths to store.")
@options.seed
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    out: Path,
    preset: str | None,
    members: int | None,
    draws: int,
    seed: int,
) -> None:
    """Estimate transmission with the ensemble Kalman filter and its smoother.

    \b
    Example:
      denguecast filter cases.csv --population 500000 --out filter.nc
    """
    from denguecast import filter_cases, save_result

    cases, assumptions = source.one(), assumed.build()
    result = filter_cases(
        cases, assumptions, preset=preset, members=members, draws=draws, seed=seed
    )
    save_result(result, out)
