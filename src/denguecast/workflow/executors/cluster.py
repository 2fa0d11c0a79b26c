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
from denguecast.workflow.executors.scheduling import Pending
from denguecast.workflow.executors.worker import Outcome

logger = logging.getLogger(__name__)

_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})")
_CONNECT_SECONDS, _FIRST_WORKER_SECONDS, _RETURN_SECONDS = 4, 15, 120
# A worker near its memory limit may only be paused for a moment.
_PAUSED_SECONDS = 20
_RESUME = "then run the same command again: finished regions are kept."


@contextmanager
def cluster_at(address: str) -> Iterator["Cluster"]:
    with connected(address) as client:
        yield Cluster(client, address)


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
        self._executor = client.get_executor(pure=False)
        found = self._workers(_FIRST_WORKER_SECONDS)
        self.workers = len(found)
        self._checked = self._last_moving = time.monotonic()
        logger.info("Workers at %s: %d.", address, self.workers)
        if any(worker["nthreads"] > 1 for worker in found):
            logger.info(
                "A worker does one region at a time, whatever its threads. To use every core, "
                "start it with --nworkers -1 --nthreads 1."
            )

    def submit(self, *call: Any) -> Pending:
        return self._executor.submit(*call)

    def result(self, future: Pending) -> list[Outcome] | None:
        self._last_moving = time.monotonic()
        try:
            return future.result()
        except KilledWorker:
            return None
        except InputError:
            raise
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:  # a region's own errors never get this far
            raise InputError(
                f"The cluster cannot run denguecast ({type(error).__name__}: {error}). Install "
                "the same Python, Dask and denguecast on the scheduler and on every worker."
            ) from None

    def check(self) -> None:
        if time.monotonic() < self._checked + 2:
            return
        found = self._workers(_RETURN_SECONDS)
        self.workers, self._checked = len(found), time.monotonic()
        paused = [worker for worker in found if worker["status"] == "paused"]
        counts = (worker["metrics"].get("task_counts", {}) for worker in found)
        if not paused or any(count.get("executing") for count in counts):
            self._last_moving = self._checked
        elif self._checked > self._last_moving + _PAUSED_SECONDS:
            raise InputError(
                f"Dask has paused {len(paused)} of {len(found)} workers at their memory limit of "
                f"{paused[0]['memory_limit'] / 1e6:,.0f} MB, and no region is moving. Start them "
                f"with --memory-limit 1GB or more (2GB for the MCMC), {_RESUME}"
            )

    def _workers(self, patience: float) -> list[dict[str, Any]]:
        """What the scheduler knows of each, once there is one."""
        started = time.monotonic()
        if not (found := self._ask()):
            logger.info("%s has no workers. Waiting up to %d s for one.", self.address, patience)
        while not found:
            if time.monotonic() > started + patience:
                raise InputError(
                    f"The scheduler at {self.address} has no workers. Start some with "
                    f"`dask worker {self.address}`, {_RESUME}"
                )
            time.sleep(0.5)
            found = self._ask()
        return found

    def _ask(self) -> list[dict[str, Any]]:
        if self.client.status != "running":
            raise self._lost()
        try:
            scheduler: Any = self.client.scheduler
            ask = partial(scheduler.identity, n_workers=-1)
            return [*self.client.sync(ask, callback_timeout=_RETURN_SECONDS)["workers"].values()]
        except OSError:
            raise self._lost() from None

    def _lost(self) -> InputError:
        return InputError(f"The scheduler at {self.address} was lost. Start it, {_RESUME}")
