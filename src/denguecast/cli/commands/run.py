from pathlib import Path
from typing import Any

import click

from denguecast.cli import options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.commands import report
from denguecast.cli.reading import Source, case_file


@click.command("run")
@report.folder_out
@report.language
@click.option("--preset", type=click.Choice(["sandoval"]), help="Run the published filter.")
@click.option(
    "--incomplete",
    type=click.IntRange(0),
    default=0,
    metavar="K",
    help="The last K periods still lack reports.",
)
@click.option("--mcmc/--no-mcmc", default=True, help="Check the filter by MCMC. [default: do]")
@report.notebook
@options.chain_draws
@options.seed
@assumption_options
@case_file
def command(source: Source, assumed: Assumed, out: Path, **settings: Any) -> None:
    """From a case file to a forecast, an alert level and a report.

    \b
    Example:
      denguecast run cases.csv --population 500000 --lang es --out results
    """
    cases, assumptions = source.one(), assumed.build()
    from denguecast.workflow.job import run

    words = ["denguecast", "run", *source.arguments(), *assumed.arguments(), *_arguments(settings)]
    finished = run(cases, out, assumptions, command=[*words, "--out", str(out)], **settings)
    report.announce(finished, out, settings["lang"])


def _arguments(settings: dict[str, Any]) -> list[str]:
    """The words of a command line that sets the same again."""
    words = []
    for name, value in sorted(settings.items()):
        if value is False:
            words.append(f"--no-{name}")
        elif value is not True and (value or name == "seed"):
            words += [f"--{name}", str(value)]
    return words
