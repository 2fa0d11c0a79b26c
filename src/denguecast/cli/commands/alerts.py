from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.output import table_out, write_table
from denguecast.cli.reading import Source, case_file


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
@options.seed
@batch.spread_options
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    spread: batch.Spread,
    out: Path | None,
    epidemic_years: list[int] | None,
    channel: bool,
    **settings: Any,
) -> None:
    """An alert level, and the chance of crossing the epidemic threshold in each coming period.

    \b
    Example:
      denguecast alerts cases.csv --population 500000 --epidemic-years 2019,2024
    """
    state = settings["state"]
    batch.check_apart(state, out)
    regions = spread.read(source)
    cases = spread.single(source, regions, state)
    if cases is None:
        from denguecast.workflow.regions.alerts import alert_regions

        settings |= {"epidemic_years": epidemic_years, "channel": channel, **spread.options}
        done = alert_regions(regions, batch.or_stdout(out), assumed.build(), **settings)
        if done.summary is not None:
            batch.announce_levels(done.summary)
        batch.finish(done, source)
    elif channel:
        from denguecast.forecasting.alerts.channel import endemic_channel

        write_table(endemic_channel(cases, epidemic_years=epidemic_years), out)
    else:
        from denguecast import alerts

        alert = alerts(cases, assumed.build(), epidemic_years=epidemic_years, **settings)
        click.echo(alert.headline, err=True)
        write_table(alert.to_frame(), out)
