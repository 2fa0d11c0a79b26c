"""Choosing where the regions run, and in what chunks."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import batched

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.workflow.executors.costs import MAX_WORKERS, Cost
from denguecast.workflow.executors.scheduling import Pool, pooled
from denguecast.workflow.executors.worker import Outcome, Task, attempt

# A chunk is long enough to hide the cost of sending it, and short enough to lose.
_CHUNK_SECONDS, _CHUNKS_PER_WORKER = 1.0, 4


@dataclass(frozen=True)
class Executor:
    """The Dask `scheduler`, or else this machine: a pool of `workers`, or just this process."""

    scheduler: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"There can be 1 to {MAX_WORKERS} workers, not {self.workers}.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("A cluster has its own workers. Leave out --workers or --scheduler.")

    def map(
        self,
        task: Task,
        regions: Sequence[Cases],
        saved: Callable[[str], bytes | None],
        cost: Cost,
        periods: int,
    ) -> Generator[Outcome]:
        """The outcomes as they come. A region's `saved` state is read only when it is sent."""
        with self._pool(cost, periods, len(regions)) as pool:
            workers = pool.workers if pool else 1
            count = max(cost.seconds * periods / _CHUNK_SECONDS, _CHUNKS_PER_WORKER * workers)
            chunks = (
                [(cases, saved(cases.region)) for cases in chunk]
                for chunk in batched(regions, max(int(len(regions) / count), 1))
            )
            on_chunk = partial(attempt, task, cost.abreast)
            if pool:
                yield from pooled(pool, on_chunk, chunks)
            else:
                yield from (outcome for chunk in chunks for outcome in on_chunk(chunk))

    def _pool(self, cost: Cost, periods: int, most: int) -> AbstractContextManager[Pool | None]:
        """None where this process is enough. Both kinds of pool are slow to import."""
        if self.scheduler is not None:
            from denguecast.workflow.executors.cluster import cluster_at

            return cluster_at(self.scheduler)
        from denguecast.workflow.executors.local import local_pool, worthwhile_workers

        workers = min(self.workers or worthwhile_workers(cost, periods), most)
        return closing(local_pool(workers)) if workers > 1 else nullcontext()
