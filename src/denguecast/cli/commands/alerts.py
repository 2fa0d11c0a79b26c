from pathlib import Path

import click

from denguecast.cli import options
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
@click.option(
    "--incomplete",
    type=click.IntRange(0),
    default=0,
    metavar="K",
    help="The last K periods still lack reports.",
)
@click.option(
    "--epidemic-years",
    metavar="YYYY,...",
    callback=_years,
    help="Years to leave out of the channel, or 'none'. [default: those far above the others]",
)
@click.option("--channel", is_flag=True, help="Give the whole endemic channel instead.")
@options.seed
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    out: Path | None,
    incomplete: int,
    epidemic_years: list[int] | None,
    channel: bool,
    seed: int,
) -> None:
    """An alert level, and the chance of crossing the epidemic threshold in each coming period.

    \b
    Example:
      denguecast alerts cases.csv --population 500000 --epidemic-years 2019,2024
    """
    from denguecast.forecast.warning.channel import endemic_channel

    cases = source.one()
    if channel:
        write_table(endemic_channel(cases, epidemic_years=epidemic_years), out)
        return
    from denguecast.forecast.warning.alert import alerts

    alert = alerts(
        cases, assumed.build(), incomplete=incomplete, epidemic_years=epidemic_years, seed=seed
    )
    click.echo(alert.headline, err=True)
    write_table(alert.to_frame(), out)
