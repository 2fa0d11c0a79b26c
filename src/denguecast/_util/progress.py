"""Progress bars on standard error, shown only at a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_console = Console(stderr=True)


@contextmanager
def progress(
    description: str, total: float | None = None, *, shown: bool = True
) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done so far. Without a total the bar only pulses."""
    if not (shown and _console.is_terminal):
        yield lambda done: None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=_console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
