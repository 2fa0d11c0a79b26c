"""Regions on this machine's cores.

The pool is loky's. Unlike the standard one, it needs no `if __name__` in the user's script, and
unlike a local Dask cluster it opens no port.
"""

import gc
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any

import loky
import psutil

from denguecast.workflow.executors.costs import Cost
from denguecast.workflow.executors.scheduling import Pending
from denguecast.workflow.executors.worker import Outcome

# A process takes a few seconds to start, so it must have at least this much to do.
_SECONDS_WORTH_A_PROCESS = 3.0
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "VECLIB_MAXIMUM_THREADS": "1",
    # Or glibc hands each region's arrays back to the system, and the next takes them anew.
    **dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(32 << 20)),
    "TTY_COMPATIBLE": "0",  # no progress bars over the batch's own
}
_reserved: list["LocalPool"] = []


def worthwhile_workers(cost: Cost, periods: int) -> int:
    """As many as the cores, the free memory and so many `periods` of work allow."""
    limits = (
        loky.cpu_count() / cost.cores,
        psutil.virtual_memory().available / cost.memory,
        cost.seconds * periods / _SECONDS_WORTH_A_PROCESS,
    )
    return max(int(min(limits)), 1)


@contextmanager
def reserved(workers: int) -> Iterator["LocalPool"]:
    """A pool that the block's first `local_pool` of as many workers takes over."""
    with closing(LocalPool(workers)) as pool:
        _reserved.append(pool)
        try:
            yield pool
        finally:
            _reserved.clear()


def local_pool(workers: int) -> "LocalPool":
    is_reserved = any(pool.workers == workers for pool in _reserved)
    return _reserved.pop() if is_reserved else LocalPool(workers)


class LocalPool:
    """Worker processes, which are all started again if one dies."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = self._executor()

    def submit(self, *call: Any) -> Pending:
        try:
            return self._pool.submit(*call)
        except BrokenExecutor:
            self.close()
            self._pool = self._executor()
            return self._pool.submit(*call)

    def result(self, future: Pending) -> list[Outcome] | None:
        return None if isinstance(future.exception(), BrokenExecutor) else future.result()

    def check(self) -> None:
        """These workers neither come nor go."""

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _executor(self) -> Any:
        return loky.ProcessPoolExecutor(
            self.workers, initializer=_serve, initargs=(os.getpid(),), env=_ENVIRONMENT
        )


def _serve(client: int) -> None:
    """Leave Ctrl-C to the client, and do not outlive it if it is killed."""
    with suppress(AttributeError, OSError):  # the client comes first, or all would wait for it
        os.nice(3)
    gc.set_threshold(100_000, 50)  # sweeping often takes a tenth of importing and of compiling
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(psutil.Process(client),), daemon=True).start()


def _end_with(client: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)
