from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.output import table_out
from denguecast.cli.reading import Source


@click.command("season")
@click.option("--from", "start", metavar="YYYY-MM-DD", help="Its first day.")
@click.option("--to", "end", metavar="YYYY-MM-DD", help="Its last day.")
@click.option("--samples", type=int, metavar="N", help="Print N samples instead of quantiles.")
@click.option(
    "--format",
    type=click.Choice(["quantiles", "samples", "mosqlimate"]),
    help="Of the peak and the total, or Mosqlimate's table of each period. [default: quantiles]",
)
@table_out
@options.incomplete
@batch.case_options
def command(
    source: Source,
    assumed: Assumed,
    out: Path | None,
    samples: int | None,
    format: str | None,
    **settings: Any,
) -> None:
    """The date and size of a season's peak, its total, and the chance that it is worse than before.

    Without dates it is each region's current or next season, from low point to low point.

    \b
    Example:
      denguecast season cases.csv --population 500000 --from 2026-10-01 --to 2027-09-30
    """
    from denguecast.workflow.jobs.seasons import season_regions

    chosen: dict[str, Any] = {} if samples is None else {"samples": samples, "format": "samples"}
    settings |= chosen | ({"format": format} if format else {})
    done = season_regions(batch.places(source), batch.or_stdout(out), assumed.build(), **settings)
    batch.finish(done, source)
