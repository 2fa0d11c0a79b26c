"""What a worker does with a chunk of regions.

A Dask scheduler imports this module too, so it imports nothing that is slow.
"""

import gc
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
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
    """A region's result, with its messages and its filter's state, or else why it failed."""

    region: str
    value: Any = None
    messages: Sequence[Message] = ()
    state: bytes | None = None
    failure: str | None = None


# A task takes a region's cases and its saved state.
type Task = Callable[[Cases, bytes | None], Outcome]
type Chunk = list[tuple[Cases, bytes | None]]


def attempt(task: Task, chunk: Chunk) -> Iterator[Outcome]:
    with threadpool_limits(1):  # once a chunk: it takes half as long as a region's update
        for cases, saved in chunk:
            yield _attempt_one(task, cases, saved)


def attempt_pickled(task: bytes, chunk: bytes, version: str) -> list[Outcome]:
    """`attempt` in another process, whose version is checked before anything is unpickled."""
    if version != __version__:
        raise InputError(
            f"A worker has denguecast {__version__}, and this machine has {version}. "
            "Install the same version on all of them."
        )
    with _ONE_AT_A_TIME:
        return list(attempt(_loaded(task), pickle.loads(chunk)))


@lru_cache(maxsize=1)
def _loaded(task: bytes) -> Task:
    """Once for all its chunks, so that what is derived from its model is kept."""
    loaded = pickle.loads(task)
    _freeze_imports()
    return loaded


@cache
def _freeze_imports() -> None:
    """Sweeping what the libraries hold, over and over, takes a twentieth of a weekly update."""
    gc.freeze()


def _attempt_one(task: Task, cases: "Cases", saved: bytes | None) -> Outcome:
    try:
        with warnings.catch_warnings(record=True) as caught:
            outcome = task(cases, saved)
    except InputError as error:
        return Outcome(cases.region, failure=str(error))
    except Exception as error:  # not even a fault of ours may stop the other regions
        reason = f"Unexpected {type(error).__name__}: {error}. Run it alone to see where."
        return Outcome(cases.region, failure=reason)
    texts = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught)
    warned = [Message(logging.WARNING, text, text) for text in texts]
    return outcome._replace(messages=[*outcome.messages, *warned])
