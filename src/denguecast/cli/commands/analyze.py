from typing import Any

import click

from denguecast.cli import options
from denguecast.cli.lists import names, numbers


@click.command("analyze")
@click.argument("model")
@options.set_values
@click.option(
    "--unknown",
    metavar="NAME,...",
    multiple=True,
    callback=names,
    help="The parameters and initial states to test. [default: those with a range]",
)
@click.option(
    "--observe",
    metavar="NAME,...",
    multiple=True,
    callback=names,
    help="The series, states or flows that are measured. [default: the model's]",
)
@click.option("--times", metavar="T1,T2,...", callback=numbers, help="Give Rt at these times.")
@click.option(
    "--date",
    metavar="YYYY-MM-DD",
    help="Take a posterior's transmission at this date. [default: its geometric mean]",
)
@click.option("--sobol/--no-sobol", default=True, help="Sensitivity over the parameters' ranges.")
@options.seed
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(model: str, as_json: bool, **choices: Any) -> None:
    """R0, equilibria, sensitivity and identifiability.

    MODEL is a built-in name, a model file, or a posterior (.nc), which adds intervals.

    \b
    Example:
      denguecast analyze ross_macdonald --set gamma=0.083
    """
    from denguecast.analysis.overview import analyze

    analysis = analyze(model, **choices)
    click.echo(analysis.to_json() if as_json else str(analysis))
