from pathlib import Path
from typing import Any

import click

from denguecast.cli import options
from denguecast.cli.lists import grids, ranges
from denguecast.cli.output import table_out, writable, write_table
from denguecast.cli.plotting import plot_out
from denguecast.cli.reading import Source, case_file


@click.command("fit")
@case_file
@click.option("--model", required=True, help="A built-in name or a model file.")
@options.set_values
@click.option(
    "--unknown",
    metavar="NAME[=LOW:HIGH],...",
    multiple=True,
    callback=ranges,
    help="The parameters and initial states to fit. [default: those with a range]",
)
@click.option(
    "--observe",
    metavar="NAME",
    help="The series, state or flow that the data measure. [default: the model's first series]",
)
@click.option("--since", metavar="YYYY-MM-DD", help="The first date to fit.")
@click.option("--until", metavar="YYYY-MM-DD", help="The last date to fit.")
@click.option(
    "--prevalence",
    type=int,
    metavar="DAYS",
    help="Fit the number ill on each day, for an illness of this many days.",
)
@click.option("--smooth", is_flag=True, help="Fit a Gaussian average of three periods.")
@click.option("--every", type=int, metavar="N", help="Fit new values every N periods.")
@click.option(
    "--cost",
    type=click.Choice(["squares", "max", "signed-max"]),
    default="squares",
    show_default=True,
    help="The last two add the largest error, or shortfall, to a thousandth of the squares.",
)
@click.option("--starts", type=int, default=20, show_default=True, help="Starting points to try.")
@click.option("--profile", is_flag=True, help="Add 95% profile-likelihood intervals.")
@click.option(
    "--over",
    metavar="NAME=LOW:HIGH[:COUNT]",
    multiple=True,
    callback=grids,
    help="Repeat the fit for each of these values of an assumed parameter.",
)
@options.seed
@click.option(
    "--curve",
    type=click.Path(path_type=Path),
    callback=writable,
    help="Also write the data, the fitted values and Rt to this CSV file.",
)
@plot_out
@table_out
def command(
    source: Source,
    model: str,
    over: dict[str, list[float]],
    curve: Path | None,
    plot: Path | None,
    out: Path | None,
    **choices: Any,
) -> None:
    """Fit a model to the cases in FILE by least squares.

    \b
    Example:
      denguecast fit cali.csv --model ross_macdonald --population 2142983 --prevalence 10
    """
    if over and (curve or plot):
        raise click.UsageError("--over makes many fits. Leave out --curve and --plot.")
    from denguecast.inference.least_squares.fit import fit, fit_sweep

    if over:
        write_table(fit_sweep(source.one(), model, over, **choices), out)
        return
    result = fit(source.one(), model, **choices)
    if curve is not None:
        write_table(result.curve, curve)
    if plot is not None:
        from denguecast.report.figures.analysis import plot_fit
        from denguecast.report.figures.style import save

        save(plot_fit(result), plot)
    write_table(result.estimates, out)
