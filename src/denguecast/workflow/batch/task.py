"""What is done for one region, and the archive in which its outcome travels and is kept.

A Dask scheduler imports this module too, so it imports nothing that is slow.
"""

import gc
import io
import json
import logging
import pickle
import re
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from threadpoolctl import threadpool_limits

from denguecast._util.errors import InputError
from denguecast._util.version import __version__

if TYPE_CHECKING:
    from denguecast.data.cases import Cases

type Parts = dict[str, bytes]

STATE, MESSAGES = "state", "messages.json"
_LEAST_COMPRESSED = 100_000
# Messages without a code are of one kind if they begin alike for this long, numbers aside.
_OPENING = 26
# Logging, warnings and Matplotlib belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    """A subclass's fields are its options, and calling it gives a region's results by name.

    `seconds` is a rough cost per period, which only sizes the chunks and the pool. `cores` and
    `memory` are what one worker takes.
    """

    seconds: ClassVar[float] = 0.0003
    cores: ClassVar[int] = 1
    memory: ClassVar[float] = 0.5e9

    def __call__(self, cases: "Cases", state: bytes | None) -> Parts:
        raise NotImplementedError


class Message(NamedTuple):
    """Messages of one `kind` differ only in their details."""

    level: int
    kind: str
    text: str


class Outcome(NamedTuple):
    """A zip `archive` of the region's parts and messages, or else the `reason` it failed."""

    region: str
    archive: bytes = b""
    reason: str = ""


type Chunk = list[tuple["Cases", bytes | None]]


def attempt_pickled(payload: bytes, version: str) -> list[Outcome]:
    """`attempt` on a worker, whose version is checked before anything is unpickled."""
    if version != __version__:
        raise InputError(
            f"A worker has denguecast {__version__}, and this machine has {version}. "
            "Install the same version on all of them."
        )
    with _ONE_AT_A_TIME:
        task, chunk = pickle.loads(payload)
        _freeze_imports()
        return list(attempt(task, chunk))


@cache
def _freeze_imports() -> None:
    """Sweeping what the libraries hold, over and over, takes a twentieth of a weekly update."""
    gc.freeze()


def attempt(task: Task, chunk: Chunk) -> Iterator[Outcome]:
    with threadpool_limits(1):  # once a chunk: it takes half as long as a region's update
        for cases, state in chunk:
            yield _attempt_one(task, cases, state)


def _attempt_one(task: Task, cases: "Cases", state: bytes | None) -> Outcome:
    try:
        with _recording(cases.region) as messages:
            parts = task(cases, state)
    except InputError as error:
        return Outcome(cases.region, reason=str(error))
    except Exception as error:  # not even a fault of ours may stop the other regions
        reason = f"Unexpected {type(error).__name__}: {error}. Run it alone to see where."
        return Outcome(cases.region, reason=reason)
    return Outcome(cases.region, _archive({**parts, MESSAGES: json.dumps(messages).encode()}))


def _archive(parts: Parts) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            is_long_table = name.endswith(".csv") and len(content) > _LEAST_COMPRESSED
            method = zipfile.ZIP_DEFLATED if is_long_table else zipfile.ZIP_STORED
            archive.writestr(name, content, method, compresslevel=1)
    return buffer.getvalue()


class _Recorder(logging.Handler):
    def __init__(self, region: str) -> None:
        super().__init__()
        self.region = region
        self.messages: list[Message] = []

    def emit(self, record: logging.LogRecord) -> None:
        subject = record.args[0] if isinstance(record.args, tuple) and record.args else None
        self.add(record.levelno, record.getMessage(), getattr(subject, "code", None))

    def add(self, level: int, text: str, code: str | None = None) -> None:
        opening = re.sub(r"[\d.,-]+", "", text.removeprefix(self.region))[:_OPENING]
        self.messages.append(Message(level, code or opening, text))


@contextmanager
def _recording(region: str) -> Iterator[list[Message]]:
    """Keep what is logged or warned of, instead of showing it."""
    logger, recorder = logging.getLogger("denguecast"), _Recorder(region)
    handlers, level, propagate = logger.handlers, logger.level, logger.propagate
    logger.handlers, logger.propagate = [recorder], False
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield recorder.messages
        for warning in caught:
            recorder.add(logging.WARNING, f"{warning.category.__name__}: {warning.message}")
    finally:
        logger.handlers, logger.propagate = handlers, propagate
        logger.setLevel(level)
