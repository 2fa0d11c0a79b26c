"""Regions on a Dask cluster. The scheduler places them, and redoes those of a worker that dies."""

import logging
import re
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from distributed import Client, KilledWorker

from denguecast._util.errors import InputError
from denguecast.workflow.batch.submitting import DIED, as_finished, submit
from denguecast.workflow.batch.task import Chunk, Outcome, Task

logger = logging.getLogger(__name__)

_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})")
_CONNECT_SECONDS, _FIRST_WORKER_SECONDS, _RETURN_SECONDS = 4, 15, 120
_RESUME = "then run the same command again: finished regions are kept."


@contextmanager
def connected(address: str) -> Iterator[Client]:
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[1]) < 2**16:
        raise InputError(
            f"{address!r} is not a scheduler's address. Give it as tcp://HOST:PORT, as "
            "`dask scheduler` prints it."
        )
    # Dask logs a lost connection with tracebacks, and it is reported here in one sentence.
    dask_logger = logging.getLogger("distributed.client")
    level = dask_logger.level
    dask_logger.setLevel(logging.CRITICAL)
    try:
        with _client(address) as client:
            yield client
    finally:
        dask_logger.setLevel(level)


def _client(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address and that `dask scheduler` "
            "is running there, or leave out --scheduler to use this machine."
        ) from None


class Cluster:
    """A connected scheduler that has `workers`, whose number may change."""

    def __init__(self, client: Client, address: str) -> None:
        self.client, self.address = client, address
        threads = self._threads(_FIRST_WORKER_SECONDS)
        self.workers, self._counted = len(threads), time.monotonic()
        self._has_idle_threads = max(threads) > 1

    def introduce(self) -> None:
        logger.info("Workers at %s: %d.", self.address, self.workers)
        if self._has_idle_threads:
            logger.info(
                "A worker does one region at a time, whatever its threads. To use every core, "
                "start it with --nworkers -1 --nthreads 1."
            )

    def outcomes(self, task: Task, chunks: Iterator[Chunk]) -> Iterator[Outcome]:
        start = partial(submit, self.client.get_executor(pure=False), task)
        deadly: list[Chunk] = []
        for chunk, future in as_finished(start, chunks, self._room):
            try:
                yield from future.result()
            except KilledWorker:
                if len(chunk) == 1:
                    yield Outcome(chunk[0][0].region, reason=DIED)
                else:
                    deadly += [[region] for region in chunk]
            except InputError:
                raise
            except (CancelledError, OSError):
                raise self._lost() from None
            except Exception as error:  # a region's own errors never get this far
                raise InputError(
                    f"The cluster cannot run denguecast ({type(error).__name__}: {error}). Install "
                    "the same Python, Dask and denguecast on the scheduler and on every worker."
                ) from None
        if deadly:
            yield from self.outcomes(task, iter(deadly))

    def _room(self) -> int:
        if time.monotonic() > self._counted + 2:
            self.workers, self._counted = len(self._threads(_RETURN_SECONDS)), time.monotonic()
        return 3 * self.workers

    def _threads(self, patience: float) -> list[int]:
        """Those of each worker, once there is one."""
        started = time.monotonic()
        if not (threads := self._ask()):
            logger.info("%s has no workers. Waiting up to %d s for one.", self.address, patience)
        while not threads:
            if time.monotonic() > started + patience:
                raise InputError(
                    f"The scheduler at {self.address} has no workers. Start some with "
                    f"`dask worker {self.address}`, {_RESUME}"
                )
            time.sleep(0.5)
            threads = self._ask()
        return threads

    def _ask(self) -> list[int]:
        if self.client.status != "running":
            raise self._lost()
        try:
            scheduler: Any = self.client.scheduler
            return list(
                self.client.sync(scheduler.ncores, callback_timeout=_RETURN_SECONDS).values()
            )
        except OSError:
            raise self._lost() from None

    def _lost(self) -> InputError:
        return InputError(f"The scheduler at {self.address} was lost. Start it, {_RESUME}")
