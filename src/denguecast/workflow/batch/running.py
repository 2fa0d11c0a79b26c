"""A batch: each region is done once, kept in the journal, and read back in the file's order."""

import json
import logging
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import batched
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.workflow.batch import digests
from denguecast.workflow.batch.journal import Journal, journal_for
from denguecast.workflow.batch.messages import failure_lines, log_summary
from denguecast.workflow.batch.states import States
from denguecast.workflow.batch.task import MESSAGES, STATE, Chunk, Message, Outcome, Task

logger = logging.getLogger(__name__)

type Regions = Mapping[str, Cases]

MAX_WORKERS = 256
# A chunk is long enough to hide the cost of sending it, and short enough to lose.
_CHUNK_SECONDS, _CHUNKS_PER_WORKER = 1.0, 4
# A region with a saved state costs about as much as this many periods.
_RESUMED_PERIODS = 60


@dataclass(frozen=True, eq=False)
class Batch:
    """The regions that are `done`, and those that `failed`, each with its reason.

    `summary` is the alerts' ranking or the backtest's pooled scores, where there is one.
    """

    done: tuple[str, ...]
    failed: Mapping[str, str]
    summary: pd.DataFrame | None = None

    def __str__(self) -> str:
        total = len({*self.done, *self.failed})
        if not self.failed:
            return f"Regions done: {total:,}. None failed."
        head = f"{len(self.failed):,} of {total:,} regions failed, and the others were written:"
        return "\n  ".join([head, *failure_lines(self.failed)])


@dataclass(frozen=True)
class Finished:
    """The regions for which a task succeeded, each with its digest in the journal."""

    journal: Journal
    digests: Mapping[str, str]

    def archives(self) -> Iterator[tuple[str, ZipFile]]:
        for region, digest in self.digests.items():
            with self.journal.open(digest) as archive:
                yield region, archive

    def parts(self, name: str) -> Iterator[tuple[str, bytes]]:
        return ((region, archive.read(name)) for region, archive in self.archives())


@dataclass
class Runner:
    journal: Journal
    states: States
    scheduler: str | None
    workers: int | None
    failed: dict[str, str]
    _knows_cluster: bool = False

    def do(self, task: Task, regions: Regions, label: str, *, required: bool = True) -> Finished:
        """Do what the journal lacks. If it is `required`, some region must succeed."""
        task_digest = digests.of_task(task)
        keys = {name: digests.of_region(cases, task_digest) for name, cases in regions.items()}
        left = [regions[name] for name, key in keys.items() if not self.journal.has(key)]
        if kept := len(regions) - len(left):
            logger.info("Resuming: %d of %d regions were already done.", kept, len(regions))
        reasons = {}
        with progress(label, len(regions)) as advance, closing(self._outcomes(task, left)) as each:
            for done, outcome in enumerate(each, kept + 1):
                if outcome.archive:
                    self.journal.add(keys[outcome.region], outcome.archive)
                else:
                    reasons[outcome.region] = outcome.reason
                advance(done)
        self.failed |= {name: reasons[name] for name in regions if name in reasons}
        if required and len(reasons) == len(regions):
            first = next(iter(regions))
            raise InputError(f"Every region failed. {first}: {reasons[first]}")
        finished = Finished(self.journal, {n: key for n, key in keys.items() if n not in reasons})
        log_summary(
            (region, Message(*message))
            for region, messages in finished.parts(MESSAGES)
            for message in json.loads(messages)
        )
        return finished

    def conclude(self, finished: Finished, summary: pd.DataFrame | None = None) -> Batch:
        self.states.save(finished.parts(STATE))
        if self.failed:
            logger.warning("Regions that failed: %d.", len(self.failed))
        return Batch(tuple(finished.digests), self.failed, summary)

    def _outcomes(self, task: Task, regions: Sequence[Cases]) -> Generator[Outcome]:
        if not regions:
            return
        periods = sum(_RESUMED_PERIODS if c.region in self.states else len(c) for c in regions)
        seconds = task.seconds * periods
        if self.scheduler is None:
            from denguecast.workflow.batch import local  # one place does not need a pool

            workers = min(self.workers or local.worthwhile_workers(task, seconds), len(regions))
            yield from local.on_this_machine(task, self._chunks(regions, seconds, workers), workers)
            return
        from denguecast.workflow.batch.cluster import Cluster, connected  # Dask is slow to import

        with connected(self.scheduler) as client:
            cluster = Cluster(client, self.scheduler)
            if not self._knows_cluster:
                cluster.introduce()
                self._knows_cluster = True
            yield from cluster.outcomes(task, self._chunks(regions, seconds, cluster.workers))

    def _chunks(self, regions: Sequence[Cases], seconds: float, workers: int) -> Iterator[Chunk]:
        count = max(seconds / _CHUNK_SECONDS, _CHUNKS_PER_WORKER * workers)
        for chunk in batched(regions, max(int(len(regions) / count), 1)):
            yield [(cases, self.states.get(cases.region)) for cases in chunk]


@contextmanager
def running(
    out: Path | None,
    about: Iterable[str] = (),
    *,
    state: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Iterator[Runner]:
    """A batch that ends in the file `out`. Without a file, `about` tells it from other batches."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"There can be 1 to {MAX_WORKERS} workers, not {workers}.")
    if workers is not None and scheduler is not None:
        raise InputError("A cluster has its own workers. Leave out --workers or --scheduler.")
    if out is not None:
        check_writable(out)
        if state is not None and Path(state).resolve() == out.resolve():
            raise InputError("--state and --out name the same file. Give each its own.")
    with closing(States(state)) as states, journal_for(out, about) as journal:
        yield Runner(journal, states, scheduler, workers, {})


def named(regions: Regions) -> dict[str, Cases]:
    """Each region's results carry the name that it was given under."""
    if not regions:
        raise InputError("There are no regions. Give at least one, as `read_regions` does.")
    return {
        name: cases if cases.region == name else replace(cases, region=name)
        for name, cases in regions.items()
    }
