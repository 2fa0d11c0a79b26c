"""The options and the ending of the commands that take many regions."""

import functools
import importlib
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from denguecast.cli.assumptions import assumption_options
from denguecast.cli.options import seed
from denguecast.cli.output import writable
from denguecast.cli.reading import Source, case_file
from denguecast.workflow.executors.early_start import workers_for_update

if TYPE_CHECKING:
    from denguecast.data.cases import Cases
    from denguecast.workflow.map_regions import Batch

SOME_FAILED = 3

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


def _reachable(ctx: click.Context, param: click.Parameter, address: str | None) -> str | None:
    """The scheduler is tried first, since a country's file takes a while to read."""
    if address is not None:
        from denguecast.workflow.executors.cluster import connected

        with connected(address):
            pass
    return address


scheduler = click.option(
    "--scheduler",
    metavar="tcp://HOST:PORT",
    callback=_reachable,
    help="Send the regions to this Dask cluster.",
)
workers = click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Processes for the regions on this machine. [default: one a core]",
)


def case_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """What every command over regions takes: `source`, `assumed`, `seed` and where to run."""
    return seed(scheduler(workers(assumption_options(case_file(_with_start(command))))))


def _with_start(command: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(command)
    def started(**given: Any) -> Any:
        from denguecast._util.progress import progress

        is_local_batch = not given["scheduler"] and "region" not in given["source"].options
        with workers_for_update(given.get("state") if is_local_batch else None, given["workers"]):
            with progress("Starting"):  # the libraries take a second or two to load
                importlib.import_module("denguecast.workflow.pipeline")
            return command(**given)

    return started


def places(source: Source) -> "Cases | dict[str, Cases]":
    """The regions by name, or the only place by itself."""
    from denguecast._util.progress import progress

    with progress("Reading"):
        regions = source.all()
    return regions if len(regions) + len(source.failed) > 1 else next(iter(regions.values()))


def or_stdout(out: Path | None) -> Path | BinaryIO:
    return out or sys.stdout.buffer


def finish(batch: "Batch", source: Source) -> None:
    """List the regions that failed, in reading or later, and say so in the exit status."""
    batch = replace(batch, failed={**source.failed, **batch.failed})
    if len(batch.done) + len(batch.failed) > 1:
        click.secho(str(batch), err=True, fg="yellow" if batch.failed else None)
    if batch.failed:
        click.get_current_context().exit(SOME_FAILED)
