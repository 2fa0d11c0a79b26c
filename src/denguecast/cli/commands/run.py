from pathlib import Path
from typing import Any

import click

from denguecast.cli import batch, options
from denguecast.cli.assumptions import Assumed, assumption_options
from denguecast.cli.commands import report
from denguecast.cli.reading import Source, case_file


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
@options.seed
@batch.spread_options
@assumption_options
@case_file
def command(
    source: Source,
    assumed: Assumed,
    spread: batch.Spread,
    out: Path,
    check: tuple[str, ...],
    state: Path | None,
    **settings: Any,
) -> None:
    """From a case file to a forecast, an alert level and a report.

    Several regions get a subfolder each, beside one forecast.csv and an overview, report.html.

    \b
    Examples:
      denguecast run cases.csv --population 500000 --lang es --out results
      denguecast run country.csv --state country.state --check alerts:5 --out results
    """
    regions, assumptions = spread.read(source), assumed.build()
    words = ["denguecast", "run", *source.arguments(), *assumed.arguments(), *_arguments(settings)]
    if (cases := spread.single(source, regions, state)) is not None:
        from denguecast.workflow.job import run

        if check:
            click.echo("--check is not used, since there is one place.", err=True)
        words += ["--out", str(out)]
        finished = run(cases, out, assumptions, state=state, command=words, **settings)
        report.announce(finished, out, settings["lang"])
        return
    from denguecast.workflow.regions.runs import run_regions

    settings |= {"check": check or None, "state": state, "unread": source.failed, **spread.options}
    done = run_regions(regions, out, assumptions, command=words, **settings)
    batch.announce_levels(done.summary)
    click.echo(out / "report.html", err=True)
    batch.finish(done, source)


def _arguments(settings: dict[str, Any]) -> list[str]:
    """The words of a command line that sets the same again."""
    words = []
    for name, value in sorted(settings.items()):
        if value is False:
            words.append(f"--no-{name}")
        elif value is not True and (value or name == "seed"):
            words += [f"--{name}", str(value)]
    return words
