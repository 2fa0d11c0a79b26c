from pathlib import Path
from typing import Any

import click

from denguecast.cli.output import table_out, write_table


@click.command()
@click.argument("service", type=click.Choice(["infodengue", "opendengue"], case_sensitive=False))
@click.argument("place")
@click.option("--since", type=int, metavar="YYYY", help="The first year. [default: all]")
@click.option(
    "--extract",
    type=click.Choice(["national", "temporal", "spatial"]),
    default="national",
    show_default=True,
    help="OpenDengue's file: countries, or the finest periods, or the finest places.",
)
@click.option(
    "--definition",
    type=click.Choice(["notified", "probable"]),
    help="InfoDengue's cases: all notified, or less those discarded. [default: notified]",
)
@click.option(
    "--frequency",
    type=click.Choice(["weekly", "monthly", "newest"]),
    default="newest",
    show_default=True,
    help="OpenDengue's rows, where a place has both weeks and months.",
)
@click.option("--refresh", is_flag=True, help="Download again, even if there is a recent copy.")
@click.option("--url", metavar="URL", help="A mirror of InfoDengue's API or OpenDengue's zip.")
@table_out
def command(out: Path | None, **request: Any) -> None:
    """Download a place's cases from InfoDengue or OpenDengue.

    PLACE is a municipality's IBGE code for InfoDengue, and a name for OpenDengue.

    \b
    Examples:
      denguecast fetch infodengue 3304557 --out rio.csv
      denguecast fetch opendengue Honduras --out honduras.csv
    """
    from denguecast.data.cases import case_table
    from denguecast.data.remote.fetch import fetch_cases

    cases = fetch_cases(**request)
    population = {"population": round(cases.population)} if cases.population else {}
    table = case_table({cases.region: cases}, named=True)
    table = table.assign(**population | dict(cases.columns))
    if request["service"] == "infodengue":
        table["case_definition"] = request["definition"] or "notified"
    write_table(table, out)
