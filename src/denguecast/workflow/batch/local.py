"""Regions on this machine's cores.

The pool is loky's. Unlike the standard one, it needs no `if __name__` in the user's script, and
unlike a local Dask cluster it opens no port.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

import loky
import psutil

from denguecast.workflow.batch.submitting import DIED, Pending, as_finished, submit
from denguecast.workflow.batch.task import Chunk, Outcome, Task, attempt

logger = logging.getLogger(__name__)

# A process takes a few seconds to start, so it must have at least this much to do.
_SECONDS_WORTH_A_PROCESS = 3.0
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "VECLIB_MAXIMUM_THREADS": "1",
    "TTY_COMPATIBLE": "0",  # no progress bars over the batch's own
}


def worthwhile_workers(task: Task, seconds: float) -> int:
    """As many as the cores, the free memory and this much work allow."""
    limits = (
        loky.cpu_count() / task.cores,
        psutil.virtual_memory().available / task.memory,
        seconds / _SECONDS_WORTH_A_PROCESS,
    )
    return max(int(min(limits)), 1)


def on_this_machine(task: Task, chunks: Iterator[Chunk], workers: int) -> Iterator[Outcome]:
    if workers == 1:
        for chunk in chunks:
            yield from attempt(task, chunk)
        return
    with _Pool(task, workers) as pool:
        lost: Chunk = []
        for chunk, future in as_finished(pool.start, chunks, lambda: 2 * workers):
            try:
                yield from future.result()
            except BrokenExecutor:
                lost += chunk
        # A death breaks the whole pool, so only a region that runs alone can be blamed for one.
        for region in lost:
            try:
                yield from pool.start([region]).result()
            except BrokenExecutor:
                yield Outcome(region[0].region, reason=DIED)
    if lost:
        logger.info("A worker died, so %d regions were done again.", len(lost))


class _Pool:
    """Worker processes, which are all started again if one dies."""

    def __init__(self, task: Task, workers: int) -> None:
        self.task, self.workers = task, workers
        self.executor = self._executor()

    def __enter__(self) -> "_Pool":
        return self

    def __exit__(self, *error: Any) -> None:
        self.executor.shutdown(kill_workers=True)

    def start(self, chunk: Chunk) -> Pending:
        try:
            return submit(self.executor, self.task, chunk)
        except BrokenExecutor:
            self.executor.shutdown(kill_workers=True)
            self.executor = self._executor()
            return submit(self.executor, self.task, chunk)

    def _executor(self) -> Any:
        return loky.ProcessPoolExecutor(
            self.workers, initializer=_serve, initargs=(os.getpid(),), env=_ENVIRONMENT
        )


def _serve(client: int) -> None:
    """Leave Ctrl-C to the client, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(psutil.Process(client),), daemon=True).start()


def _end_with(client: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)
