"""The options and the ending of the commands that take many regions."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from denguecast.cli.output import writable
from denguecast.cli.reading import Source

if TYPE_CHECKING:
    import pandas as pd

    from denguecast.data.cases import Cases
    from denguecast.workflow.batch.running import Batch

SOME_FAILED = 3
_URGENT_SHOWN = 10
_OPTIONS = (
    click.option(
        "--scheduler", metavar="tcp://HOST:PORT", help="Send the regions to this Dask cluster."
    ),
    click.option(
        "--workers",
        type=click.IntRange(1),
        metavar="N",
        help="Processes for the regions on this machine. [default: one a core]",
    ),
)

state = click.option(
    "--state",
    type=click.Path(path_type=Path),
    callback=writable,
    help="Resume the filter from this file, and save it there. It holds every region.",
)


def check(default: str) -> Callable[..., Any]:
    return click.option(
        "--check",
        metavar="NAME|alerts:N|worst:N|all|none",
        multiple=True,
        help="Of several regions, those that get the MCMC: by name, the N highest alerts, or the "
        f"N with the worst filter diagnostics. Repeatable. [default: {default}]",
    )


@dataclass(frozen=True)
class Spread:
    """Where the regions run. `options` are keywords of the functions that take regions."""

    options: dict[str, Any]

    def read(self, source: Source) -> "dict[str, Cases]":
        """The scheduler is tried first, since a country's file takes a while to read."""
        if self.options["scheduler"] is not None:
            from denguecast.workflow.batch.cluster import connected

            with connected(self.options["scheduler"]):
                pass
        return source.all()

    def single(
        self, source: Source, regions: "dict[str, Cases]", state: Path | None = None
    ) -> "Cases | None":
        """The one place, unless the file or the saved state has several."""
        from denguecast.workflow.batch.states import holds_regions

        if len(regions) + len(source.failed) > 1 or (state and holds_regions(state)):
            return None
        if self.options["scheduler"] is not None:
            click.echo("There is only one place, so it runs on this machine.", err=True)
        return next(iter(regions.values()))


def spread_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which gets them as one argument, `spread`."""

    @functools.wraps(command)
    def with_spread(*args: Any, scheduler: str | None, workers: int | None, **others: Any) -> Any:
        return command(*args, spread=Spread({"scheduler": scheduler, "workers": workers}), **others)

    for option in reversed(_OPTIONS):
        option(with_spread)
    return with_spread


def check_apart(state: Path | None, out: Path | None) -> None:
    if state and out and state.resolve() == out.resolve():
        raise click.UsageError("--state and --out name the same file. Give each its own.")


def or_stdout(out: Path | None) -> Path | BinaryIO:
    return out or sys.stdout.buffer


def announce_levels(ranking: "pd.DataFrame") -> None:
    counts = ranking["level"].value_counts(sort=False)
    lines = [f"Alert levels: {', '.join(f'{n:,} {level}' for level, n in counts.items())}."]
    urgent = ranking[~ranking["level"].isin(["normal", "unknown"])].head(_URGENT_SHOWN)
    for row in urgent.itertuples():
        lines.append(f"  {row.region}: {row.level.upper()}. {row.reason} {row.warnings}".rstrip())
    click.echo("\n".join(lines), err=True)


def finish(batch: "Batch", source: Source) -> None:
    """List the regions that failed, in reading or later, and say so in the exit status."""
    batch = replace(batch, failed={**source.failed, **batch.failed})
    click.secho(str(batch), err=True, fg="yellow" if batch.failed else None)
    if batch.failed:
        click.get_current_context().exit(SOME_FAILED)
