from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from denguecast.cli import options
from denguecast.cli.lists import names, numbers
from denguecast.cli.output import table_out, write_table
from denguecast.cli.plotting import plot_out

if TYPE_CHECKING:
    import pandas as pd

_TASKS = ("times", "r0", "formula", "suggest")
_ONLY_WITH_TIMES = ("cumulative", "tolerance", "budget", "plot")
_ONLY_WITH_POSTERIOR = ("probability", "date")


@click.command("enclose")
@click.argument("model", required=False)
@options.set_values
@click.option("--times", metavar="T1,T2,...", callback=numbers, help="Bound the states then.")
@click.option(
    "--cumulative",
    metavar="FLOW,...",
    multiple=True,
    callback=names,
    help="Also bound these flows' totals from time 0, such as the cumulative cases.",
)
@click.option(
    "--tolerance",
    default=1e-3,
    show_default=True,
    help="Split the box until no bound is wider than the true range by more than this share.",
)
@click.option(
    "--budget",
    default=30.0,
    show_default=True,
    help="Stop splitting after this much work, in about seconds of one core.",
)
@click.option("--r0", is_flag=True, help="Bound R0 (next-generation form) instead.")
@click.option("--formula", metavar="TEXT", help="Bound this formula instead; needs no MODEL.")
@click.option("--suggest", is_flag=True, help="List the inputs that deserve an interval instead.")
@click.option(
    "--probability",
    default=0.9,
    show_default=True,
    help="The share of a posterior's draws that its box holds.",
)
@click.option(
    "--date",
    metavar="YYYY-MM-DD",
    help="Hold a posterior's transmission at that of this date. [default: its geometric mean]",
)
@plot_out
@table_out
def command(model: Any, values: dict[str, Any], out: Path | None, **choices: Any) -> None:
    """Guaranteed bounds when inputs are only known as intervals.

    Give an interval as --set NAME=LOW:HIGH. MODEL is a built-in name, a model file, or a
    posterior (.nc), which brings its credible box.

    \b
    Examples:
      denguecast enclose seir_sei_recruitment --set beta_m=0.12:0.15 --times 1,10,30
      denguecast enclose seir_sei_recruitment --set beta_m=0.12:0.15 --r0
    """
    task = _task(model)
    if model is not None and model.lower().endswith(".nc"):
        from denguecast.analysis.enclosure.credible import credible_box

        model, box = credible_box(model, probability=choices["probability"], date=choices["date"])
        values = box | values
    elif given := _given(_ONLY_WITH_POSTERIOR):
        raise click.UsageError(f"--{given[0]} needs a posterior (.nc) as MODEL. Leave it out.")
    write_table(_table(task, model, values, choices), out)


def _task(model: str | None) -> str:
    tasks = _given(_TASKS)
    if len(tasks) != 1:
        raise click.UsageError("Give one of --times, --r0, --formula and --suggest.")
    if model is None and tasks != ["formula"]:
        raise click.UsageError("Missing argument 'MODEL'.")
    if tasks != ["times"] and (given := _given(_ONLY_WITH_TIMES)):
        raise click.UsageError(f"--{given[0]} goes with --times. Leave it out.")
    return tasks[0]


def _given(candidates: tuple[str, ...]) -> list[str]:
    source = click.get_current_context().get_parameter_source
    return [name for name in candidates if source(name) is ParameterSource.COMMANDLINE]


def _table(
    task: str, model: Any, values: dict[str, Any], choices: dict[str, Any]
) -> "pd.DataFrame":
    import pandas as pd

    if task == "times":
        return _states(model, values, choices)
    if task == "suggest":
        from denguecast.analysis.enclosure.suggestion import suggest_box

        return suggest_box(model, values=values)
    if task == "r0":
        from denguecast.analysis.enclosure.r0 import enclose_r0

        row = ("R0 (next-generation form)", *enclose_r0(model, values=values))
    else:
        from denguecast.analysis.enclosure.formulas import enclose_formula

        row = (choices["formula"], *enclose_formula(choices["formula"], values=values, model=model))
    return pd.DataFrame([row], columns=["quantity", "lower", "upper"])


def _states(model: Any, values: dict[str, Any], choices: dict[str, Any]) -> "pd.DataFrame":
    from denguecast.analysis.enclosure.trajectories import enclose

    enclosure = enclose(
        model,
        choices["times"],
        values=values,
        cumulative=choices["cumulative"] or (),
        tolerance=choices["tolerance"],
        budget=choices["budget"],
    )
    if choices["plot"] is not None:
        from denguecast.report.figures.enclosure import plot_enclosure
        from denguecast.report.figures.style import save

        save(plot_enclosure(enclosure), choices["plot"])
    return enclosure.table
