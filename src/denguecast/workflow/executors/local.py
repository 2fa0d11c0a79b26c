"""Regions on this machine's cores.

The pool is loky's. Unlike the standard one, it needs no `if __name__` in the user's script, and
unlike a local Dask cluster it opens no port.
"""

import gc
import importlib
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
    "TTY_COMPATIBLE": "0",  # no progress bars over the batch's own
}
_started_early: list["LocalPool"] = []


def worthwhile_workers(cost: Cost, periods: int) -> int:
    """As many as the cores, the free memory and so many `periods` of work allow."""
    limits = (
        loky.cpu_count() / cost.cores,
        psutil.virtual_memory().available / cost.memory,
        cost.seconds * periods / _SECONDS_WORTH_A_PROCESS,
    )
    return max(int(min(limits)), 1)


@contextmanager
def starting_early(workers: int) -> Iterator[None]:
    """Workers load the libraries meanwhile. The first `local_pool` of as many takes them over."""
    with closing(LocalPool(workers)) as pool:
        for _ in range(workers):
            pool.submit(_load_libraries)
        _started_early.append(pool)
        try:
            yield
        finally:
            _started_early.clear()


def local_pool(workers: int) -> "LocalPool":
    is_started = any(pool.workers == workers for pool in _started_early)
    return _started_early.pop() if is_started else LocalPool(workers)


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
    gc.set_threshold(100_000)  # sweeping often takes a tenth of importing and of compiling
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(psutil.Process(client),), daemon=True).start()


def _load_libraries() -> None:
    importlib.import_module("denguecast.workflow.pipeline")
    importlib.import_module("denguecast.inference.filter.warm_up").warm_up()


def _end_with(client: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)
