from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed
from denguecast.cli.commands import report
from denguecast.cli.reading import Source


@click.command("run")
@report.folder_out
@report.language
@options.preset
@options.incomplete
@click.option("--mcmc/--no-mcmc", default=True, help="Check the filter by MCMC. [default: do]")
@batch.check("all of up to five regions, or else none")
@batch.state
@report.notebook
@options.chain_draws
@batch.case_options
def command(source: Source, assumed: Assumed, out: Path, **settings: Any) -> None:
    """From a case file to a forecast, an alert level and a report.

    Several regions get a subfolder each, beside one forecast.csv and an overview, report.html.

    \b
    Examples:
      denguecast run cases.csv --population 500000 --lang es --out results
      denguecast run country.csv --state country.state --check alerts:5 --out results
    """
    from denguecast.workflow.jobs.runs import run_regions

    words = ["denguecast", "run", *source.arguments(), *assumed.arguments(), *_arguments(settings)]
    settings |= {"check": settings["check"] or None, "command": words, "unread": source.failed}
    done = run_regions(batch.places(source), out, assumed.build(), **settings)
    click.echo(out / "report.html", err=True)
    batch.finish(done, source)


def _arguments(settings: dict[str, Any]) -> list[str]:
    """The words of a command line that gives one place the same results again."""
    words = []
    for name, value in sorted(settings.items()):
        if name in ("check", "state", "scheduler", "workers"):
            continue
        if value is False:
            words.append(f"--no-{name}")
        elif value is not True and (value or name == "seed"):
            words += [f"--{name}", str(value)]
    return words
