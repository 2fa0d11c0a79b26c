"""Keeping an executor supplied with chunks, a few at a time so that memory stays flat."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice

import cloudpickle

from denguecast._util.version import __version__
from denguecast.workflow.batch.task import Chunk, Outcome, Task, attempt_pickled

type Pending = Future[list[Outcome]]

DIED = "Its worker died each time, perhaps for lack of memory. Run it alone, or with fewer workers."


def submit(executor: Executor, task: Task, chunk: Chunk) -> Pending:
    return executor.submit(attempt_pickled, cloudpickle.dumps((task, chunk)), __version__)


def as_finished(
    start: Callable[[Chunk], Pending], chunks: Iterator[Chunk], room: Callable[[], int]
) -> Iterator[tuple[Chunk, Pending]]:
    """Each chunk with its finished future. `room()`, how many may be under way, is asked often."""
    pending: dict[Pending, Chunk] = {}
    while True:
        pending |= {start(chunk): chunk for chunk in islice(chunks, max(room() - len(pending), 0))}
        if not pending:
            return
        for future in wait(pending, timeout=1, return_when=FIRST_COMPLETED).done:
            yield pending.pop(future), future
