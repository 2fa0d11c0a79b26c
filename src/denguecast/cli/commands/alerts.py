from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.output import table_out
from denguecast.cli.reading import Source


def _years(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    try:
        return [] if text.lower() == "none" else [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of years, as in 2019,2024.") from None


@click.command("alerts")
@table_out
@options.incomplete
@click.option(
    "--epidemic-years",
    metavar="YYYY,...",
    callback=_years,
    help="Years to leave out of the channel, or 'none'. [default: those far above the others]",
)
@click.option("--channel", is_flag=True, help="Give the whole endemic channel instead.")
@batch.state
@batch.case_options
def command(source: Source, assumed: Assumed, out: Path | None, **settings: Any) -> None:
    """An alert level, and the chance of crossing the epidemic threshold in each coming period.

    \b
    Example:
      denguecast alerts cases.csv --population 500000 --epidemic-years 2019,2024
    """
    from denguecast.workflow.jobs.alerts import alert_regions

    done = alert_regions(batch.places(source), batch.or_stdout(out), assumed.build(), **settings)
    batch.finish(done, source)
