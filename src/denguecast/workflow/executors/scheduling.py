"""Keeping a pool of workers supplied, and finding out which region killed one."""

import logging
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any, Protocol

import cloudpickle

from denguecast._util.version import __version__
from denguecast.workflow.executors.worker import Chunk, ChunkTask, Outcome, attempt_pickled

logger = logging.getLogger(__name__)

type Pending = Future[list[Outcome]]

_DIED = (
    "Its worker died each time, perhaps for lack of memory. Try it alone, or with fewer workers."
)


class Pool(Protocol):
    workers: int

    def submit(self, *call: Any) -> Pending: ...

    def result(self, future: Pending) -> list[Outcome] | None:
        """None if the worker died."""

    def check(self) -> None:
        """Count the `workers` again, and raise if they cannot go on. It is called often."""


def pooled(pool: Pool, task: ChunkTask, chunks: Iterator[Chunk]) -> Iterator[Outcome]:
    """A death takes other regions with it, so only one that runs alone can be blamed for it."""
    lost: Chunk = []
    for chunk, found in _as_finished(pool, task, chunks):
        lost += chunk if found is None else []
        yield from found or ()
    if lost:
        logger.info("A worker died, so %d regions are done again, one at a time.", len(lost))
    for cases, saved in lost:
        for _, found in _as_finished(pool, task, iter([[(cases, saved)]])):
            yield from found or [Outcome(cases.region, failure=_DIED)]


def _as_finished(
    pool: Pool, task: ChunkTask, chunks: Iterator[Chunk]
) -> Iterator[tuple[Chunk, list[Outcome] | None]]:
    """Only a few chunks are under way at once, so that memory stays flat."""
    pending: dict[Pending, Chunk] = {}
    pickled = cloudpickle.dumps(task)
    while True:
        pool.check()
        for chunk in islice(chunks, max(3 * pool.workers - len(pending), 0)):
            call = attempt_pickled, pickled, cloudpickle.dumps(chunk), __version__
            pending[pool.submit(*call)] = chunk
        if not pending:
            return
        for future in wait(pending, timeout=1, return_when=FIRST_COMPLETED).done:
            yield pending.pop(future), pool.result(future)
