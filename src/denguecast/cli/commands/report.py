from pathlib import Path

import click

_LANGUAGES = click.Choice(["en", "es", "pt"], case_sensitive=False)

# `run` and `demo` share these.
folder_out = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    required=True,
    help="The folder for the results and the report.",
)
language = click.option(
    "--lang", type=_LANGUAGES, default="en", show_default=True, help="The report's language."
)
notebook = click.option(
    "--notebook/--no-notebook", default=True, help="Write report.ipynb too. [default: do]"
)


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--lang", type=_LANGUAGES, help="The report's language. [default: the run's]")
@notebook
def command(folder: Path, lang: str | None, notebook: bool) -> None:
    """Write a run's report and notebook again, without filtering or sampling.

    \b
    Example:
      denguecast report results --lang pt
    """
    from denguecast.report.writing import write_report

    run = write_report(folder, lang=lang, notebook=notebook)
    answers = run.describe(lang or run.record["lang"])
    click.echo(f"\n{answers}\n\n{folder / 'report.html'}", err=True)
