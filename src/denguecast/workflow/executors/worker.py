"""What a worker does with a chunk of regions.

A Dask scheduler imports this module too, so it imports nothing that is slow.
"""

import gc
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import batched
from typing import TYPE_CHECKING, Any, NamedTuple

from threadpoolctl import threadpool_limits

from denguecast._util.errors import InputError
from denguecast._util.messages import Message
from denguecast._util.version import __version__

if TYPE_CHECKING:
    from denguecast.data.cases import Cases

# Warnings and Matplotlib belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    """A region's result, with its messages and its filter's state, or else why it failed.

    The `state` is bytes as it comes from the worker, and in the journal what `States.keep` gave.
    """

    region: str
    value: Any = None
    messages: Sequence[Message] = ()
    state: Any = None
    failure: str | None = None


# A task takes a region's cases and its saved state.
type Task = Callable[[Cases, bytes | None], Outcome]
type Chunk = list[tuple[Cases, bytes | None]]
type ChunkTask = Callable[[Chunk], Iterator[Outcome]]


def attempt(task: Task, abreast: int, chunk: Chunk) -> Iterator[Outcome]:
    """So many regions `abreast` run in lockstep."""
    with threadpool_limits(1):  # once a chunk: it takes as long as a region's update
        for regions in batched(chunk, abreast):
            yield from _attempt_together(task, regions)


def attempt_pickled(task: bytes, chunk: bytes, version: str) -> list[Outcome]:
    """A `ChunkTask` in another process, whose version is checked before anything is unpickled."""
    if version != __version__:
        raise InputError(
            f"A worker has denguecast {__version__}, and this machine has {version}. "
            "Install the same version on all of them."
        )
    with _ONE_AT_A_TIME:
        return list(_loaded(task)(pickle.loads(chunk)))


@lru_cache(maxsize=1)
def _loaded(task: bytes) -> ChunkTask:
    """Once for all its chunks, so that what is derived from its model is kept."""
    loaded = pickle.loads(task)
    _freeze_imports()
    return loaded


@cache
def _freeze_imports() -> None:
    """Sweeping what the libraries hold, over and over, takes a twentieth of a weekly update."""
    gc.freeze()


def _attempt_together(task: Task, regions: Sequence[tuple["Cases", bytes | None]]) -> list[Outcome]:
    from denguecast._util.lockstep import in_lockstep  # it needs NumPy

    with warnings.catch_warnings(record=True) as caught:
        outcomes = in_lockstep(partial(_attempt_one, task, *region) for region in regions)
    if caught and len(regions) > 1:  # only alone does a region show whose warning it is
        return [outcome for region in regions for outcome in _attempt_together(task, [region])]
    texts = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught)
    warned = [Message(logging.WARNING, text, text) for text in texts]
    return [outcome._replace(messages=[*outcome.messages, *warned]) for outcome in outcomes]


def _attempt_one(task: Task, cases: "Cases", saved: bytes | None) -> Outcome:
    try:
        return task(cases, saved)
    except InputError as error:
        return Outcome(cases.region, failure=str(error))
    except Exception as error:  # not even a fault of ours may stop the other regions
        reason = f"Unexpected {type(error).__name__}: {error}. Run it alone to see where."
        return Outcome(cases.region, failure=reason)
