"""The options by which a file's regions inform one another, or are summed."""

from collections.abc import Callable
from typing import Any

import click

from denguecast.cli.reading import Source

_together = click.option("--together", is_flag=True, help="Let the regions inform one another.")
_total = click.option("--total", metavar="NAME", help="Add the location NAME: the regions' sum.")


def options(command: Callable[..., Any]) -> Callable[..., Any]:
    return _together(_total(command))


def possible_total(source: Source, name: str | None) -> str | None:
    """Once the file is read. If a region could not be, the total fails with it."""
    from denguecast.workflow.jobs.joint import LACKS_REGIONS

    if name is None or not source.failed:
        return name
    source.failed[name] = LACKS_REGIONS
    return None
