"""The pipeline, mapped over regions. One place is the map over one item."""

import logging
import os
from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from denguecast._util.display import html_view, short_repr
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast._util.messages import Message, log
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.data.conversion import RegionsLike, as_cases, as_regions
from denguecast.workflow.executors.costs import FORECASTING, RESUMED_PERIODS, Cost
from denguecast.workflow.executors.executor import Executor
from denguecast.workflow.executors.worker import Outcome
from denguecast.workflow.pipeline import Place, Settings, Work
from denguecast.workflow.storage import digests
from denguecast.workflow.storage.journal import Journal, journal_for
from denguecast.workflow.storage.states import States
from denguecast.workflow.summary import failure_lines, summarised

logger = logging.getLogger(__name__)

type Places = RegionsLike | Cases
type Out = PathLike | BinaryIO


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The regions that are `done`, and those that `failed`, each with its reason.

    `summary` is the alerts' ranking or the backtest's pooled scores, where there is one. A call
    without a destination writes nothing, and has each region's result in `results`.
    `reliability` is that of `Backtest`, over all the regions.
    """

    done: tuple[str, ...]
    failed: Mapping[str, str]
    summary: pd.DataFrame | None = None
    results: Mapping[str, Any] = field(default_factory=dict)
    reliability: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return short_repr("Batch", f"{len(self.done):,} done, {len(self.failed):,} failed")

    def _repr_html_(self) -> str:
        tables = [table for table in (self.summary, self.reliability) if table is not None]
        title = f"Regions done: {len(self.done):,}"
        return html_view(title, *tables, warnings=failure_lines(self.failed))

    def __str__(self) -> str:
        total = len({*self.done, *self.failed})
        if not self.failed:
            return f"Regions done: {total:,}. None failed."
        head = f"{len(self.failed):,} of {total:,} regions failed, and the others were written:"
        return "\n  ".join([head, *failure_lines(self.failed)])


class Results[T](Mapping[str, T]):
    """Each region's result, read when it is asked for: a country's do not fit in memory."""

    def __init__(self, journal: Journal | dict[str, Outcome], keys: Mapping[str, str]) -> None:
        self._journal, self._keys = journal, keys

    def __getitem__(self, region: str) -> T:
        return self._journal[self._keys[region]].value

    def __contains__(self, region: object) -> bool:
        return region in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


class RegionMap:
    """A batch under way, as a context. It ends in `out`, and resumes if it was interrupted.

    Given one `Cases` rather than a mapping, it `is_alone`: that place's error is the batch's, and
    its messages and outputs do not name it.
    """

    def __init__(
        self,
        places: Places,
        out: Out | None,
        settings: Settings,
        population: float | None = None,
        state: PathLike | None = None,
        scheduler: str | None = None,
        workers: int | None = None,
    ) -> None:
        self._executor = Executor(scheduler, workers)
        self.is_alone = isinstance(places, Cases)
        if isinstance(places, Cases):
            places = {places.region: as_cases(places, population)}
        self.regions, self.settings = as_regions(places, population), settings
        self.failed: dict[str, str] = {}
        self._out, self.state = out, state

    def __enter__(self) -> "RegionMap":
        path = Path(self._out) if isinstance(self._out, str | os.PathLike) else None
        if path:
            check_writable(path)
        if path and self.state and Path(self.state).resolve() == path.resolve():
            raise InputError("--state and --out name the same file. Give each its own.")
        with ExitStack() as stack:
            self._journal: Journal | dict[str, Outcome] = {}
            if self._out is not None and not self.is_alone:
                self._journal = stack.enter_context(journal_for(path, sorted(self.regions)))
            folder = self._journal.folder if isinstance(self._journal, Journal) else None
            self._states = stack.enter_context(closing(States(self.state, self.is_alone, folder)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def map[T](
        self,
        work: Work[T],
        label: str,
        cost: Cost = FORECASTING,
        only: Collection[str] | None = None,
        *,
        required: bool = True,
    ) -> Results[T]:
        """`work` on every region, or `only` on some. If it is `required`, not all may fail."""
        regions = {n: cases for n, cases in self.regions.items() if only is None or n in only}
        if not regions:
            return Results({}, {})
        task = partial(process, work, self.settings)
        about = digests.of_task(task) if isinstance(self._journal, Journal) else label
        about += " with states" * bool(self.state)
        with progress("Looking for finished regions", shown=len(regions) > 1):
            keys = {name: digests.of_region(cases, about) for name, cases in regions.items()}
        said, failures = self._resume(keys), {}
        left = [cases for name, cases in regions.items() if name not in said]
        if kept := len(said):
            logger.info("Resuming: %d of %d regions were already done.", kept, len(regions))

        bar = progress(label, len(regions) if len(regions) > 1 else None)
        with bar as advance, closing(self._outcomes(task, left, cost)) as outcomes:
            advance(kept)
            for count, outcome in enumerate(outcomes, kept + 1):
                if outcome.failure is None:
                    state = self._states.keep(outcome.region, outcome.state)
                    self._journal[keys[outcome.region]] = outcome._replace(state=state)
                    said[outcome.region] = outcome.messages
                else:
                    failures[outcome.region] = outcome.failure
                advance(count)

        self.failed |= {name: failures[name] for name in regions if name in failures}
        keys = {name: key for name, key in keys.items() if name not in failures}
        if failures and not keys and (required or self.is_alone):
            name = next(name for name in regions if name in failures)
            subject = "" if self.is_alone else f"Every region failed. {name}: "
            raise InputError(subject + failures[name])
        if self.is_alone:
            log(message for messages in said.values() for message in messages)
        else:
            log(summarised((name, said[name]) for name in keys))
        return Results(self._journal, keys)

    def finish(self, results: Mapping[str, Any], summary: pd.DataFrame | None = None) -> Batch:
        """Call it once the `results` are written, so that no state is saved without them."""
        with progress("Saving the state", shown=bool(self.state)):
            self._states.save()
        if self.failed:
            logger.warning("Regions that failed: %d.", len(self.failed))
        done = tuple(name for name in self.regions if name in results)
        return Batch(done, self.failed, summary, dict(results) if self._out is None else {})

    def _resume(self, keys: Mapping[str, str]) -> dict[str, Sequence[Message]]:
        """The messages of the regions that were finished before an interruption."""
        said = {}
        for outcome in (self._journal[key] for key in keys.values() if key in self._journal):
            if self._states.recover(outcome.state):
                said[outcome.region] = outcome.messages
        return said

    def _outcomes(
        self, task: partial[Outcome], regions: Sequence[Cases], cost: Cost
    ) -> Generator[Outcome]:
        if not regions:
            return
        if self.is_alone and self._executor.scheduler is None:  # so it can speak at once, and raise
            outcome = task(regions[0], self._states.get(regions[0].region), listen=log)
            yield outcome._replace(messages=())
            return
        periods = sum(RESUMED_PERIODS if c.region in self._states else len(c) for c in regions)
        yield from self._executor.map(task, regions, self._states.get, cost, periods)


def process(
    work: Work[Any], settings: Settings, cases: Cases, saved: bytes | None, **options: Any
) -> Outcome:
    """One place from its cases to what `work` takes of its results, wherever that is run."""
    place = Place(cases, settings, saved, **options)
    value = work(place)
    return Outcome(cases.region, value, place.messages, place.state())
