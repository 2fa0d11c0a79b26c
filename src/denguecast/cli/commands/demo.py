from pathlib import Path

import click

from denguecast.cli import options
from denguecast.cli.commands import report
from denguecast.cli.first_run import compiling_filter


@click.command("demo")
@report.folder_out
@report.language
@options.chain_draws
@options.seed
def command(out: Path, lang: str, draws: int | None, seed: int) -> None:
    """Try `run` on a simulated outbreak.

    \b
    Example:
      denguecast demo --out results
    """
    from denguecast._util.progress import progress

    with compiling_filter():
        with progress("Starting"):
            from denguecast.workflow.demo import demo

        demo(out, lang=lang, draws=draws, seed=seed)
    click.echo(out / "report.html", err=True)
