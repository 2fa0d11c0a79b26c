from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from denguecast.report.folder import Run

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


def announce(run: "Run", folder: Path, lang: str | None) -> None:
    """Print the report's first screen, and where the rest is."""
    click.echo(
        f"\n{run.describe(lang or run.record['lang'])}\n\n{folder / 'report.html'}", err=True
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

    announce(write_report(folder, lang=lang, notebook=notebook), folder, lang)
