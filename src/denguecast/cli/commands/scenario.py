from pathlib import Path
from typing import Any

import click

from denguecast.cli import options
from denguecast.cli.output import writable, write_table
from denguecast.cli.plotting import plot_out


def _efforts(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, float | None]:
    efforts: dict[str, float | None] = {}
    for text in texts:
        name, equals, effort = (part.strip() for part in text.partition("="))
        if name in efforts:
            raise click.BadParameter(f"{name} is given twice. Give it once.")
        try:
            efforts[name] = float(effort) if equals else None
        except ValueError:
            raise click.BadParameter(f"{text!r} is not like reduce_bites=0.3.") from None
    return efforts


@click.command("scenario")
@click.argument("result", type=click.Path(path_type=Path))
@click.option(
    "--intervention",
    "interventions",
    metavar="NAME[=EFFORT]",
    multiple=True,
    callback=_efforts,
    help="One that the model declares; give none to see them. Repeatable.",
)
@options.set_values
@click.option("--start", metavar="YYYY-MM-DD", help="Its first day. [default: after the data]")
@click.option("--days", type=int, help="How long it lasts. [default: to the horizon]")
@click.option("--horizon", type=int, help="Periods ahead, up to five years. [default: a year]")
@options.seed
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    callback=writable,
    help="Also write each period's cases and Rt to this CSV file.",
)
@plot_out
def command(
    result: Path, as_json: bool, out: Path | None, plot: Path | None, **choices: Any
) -> None:
    """What an intervention would change, from a RESULT of filter or calibrate.

    --set changes a parameter for the campaign, or a state on its first day. The value may use the
    old ones, as in --set "mu_v=2*mu_v".

    \b
    Example:
      denguecast scenario filter.nc --intervention kill_adults=0.3 --days 60 --plot scenario.png
    """
    from denguecast.scenarios.projecting import scenario

    projected = scenario(result, **choices)
    if out:
        write_table(projected.paths, out)
    if plot:
        from denguecast.report.figures.scenario import plot_scenario
        from denguecast.report.figures.style import save

        save(plot_scenario(projected), plot)
    click.echo(projected.to_json() if as_json else str(projected))
