"""The finished regions of an unfinished batch, appended to one file as they come.

An outcome is filed under the digest of its region's data and options, so a stale one is never
found. It is pickled, and unpickling can run code. So it is signed with a secret of this user's,
which also shows up a record that a kill or a power cut left unfinished.
"""

import hmac
import logging
import os
import pickle
import secrets
import shutil
import struct
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, cache_folder
from denguecast._util.progress import progress
from denguecast.workflow.executors.worker import Outcome
from denguecast.workflow.storage import digests

logger = logging.getLogger(__name__)

_ABANDONED_SECONDS = 30 * 86_400
_HEADER = struct.Struct("<32s32sQ")  # digest, signature, length


class Journal:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._secret, self._end = file, _secret(), 0
        self.folder = Path(file.name).parent
        self._spans: dict[str, tuple[int, int]] = {}
        size = file.seek(0, os.SEEK_END)
        while self._end + _HEADER.size <= size:
            digest, signature, length = _HEADER.unpack(self._read(self._end, _HEADER.size))
            start = self._end + _HEADER.size
            if signature != self._sign(digest, self._read(start, min(length, size - start))):
                break
            self._spans[digest.decode()], self._end = (start, length), start + length
        file.truncate(self._end)

    def __len__(self) -> int:
        return len(self._spans)

    def __contains__(self, digest: str) -> bool:
        return digest in self._spans

    def __getitem__(self, digest: str) -> Outcome:
        return pickle.loads(self._read(*self._spans[digest]))

    def __setitem__(self, digest: str, outcome: Outcome) -> None:
        record, name = pickle.dumps(outcome), digest.encode()
        try:
            self._file.write(_HEADER.pack(name, self._sign(name, record), len(record)) + record)
            self._file.flush()
        except OSError as error:
            raise full_disk(self._file.name, error) from error
        self._spans[digest] = (self._end + _HEADER.size, len(record))
        self._end += _HEADER.size + len(record)

    def _read(self, start: int, length: int) -> bytes:
        self._file.seek(start)
        return self._file.read(length)

    def _sign(self, digest: bytes, record: bytes) -> bytes:
        return hmac.digest(self._secret + digest, record, "sha256")


def full_disk(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Free some space and run the same command "
        "again: finished regions are kept."
    )


@contextmanager
def journal_for(out: Path | None, about: Iterable[str]) -> Iterator[Journal]:
    """A journal in a folder beside the file `out`, which is removed once the block has succeeded.

    Without a file it lies in the cache folder, under a name made from `about`.
    """
    with ExitStack() as stack:
        folder = _beside(out, stack) if out else _cached(digests.of_text(repr(about)), stack)
        file = (folder / "journal").open("a+b")
        stack.callback(_close, file)
        with progress("Looking for finished regions", shown=file.tell() > 0):
            journal, is_needed = Journal(file), False
        try:
            yield journal
        except BaseException:
            if is_needed := len(journal) > 0:
                logger.info("Finished regions are kept in %s. Run it again to resume.", folder)
            raise
        finally:
            stack.close()  # Windows does not remove a file that is open
            if not is_needed:
                shutil.rmtree(folder, ignore_errors=True)


def _close(file: BinaryIO) -> None:
    with suppress(OSError):  # on a full disk, what could not be written is tried once more
        file.close()


def _secret() -> bytes:
    """Where it cannot be kept, it lasts for this batch alone, which then cannot be resumed."""
    path, secret = cache_folder() / "journal.key", secrets.token_bytes(32)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
        if len(kept := path.read_bytes()) == len(secret):
            return kept
        path.write_bytes(secret)
    return secret


def _beside(out: Path, stack: ExitStack) -> Path:
    folder = out.with_name(f".{out.name[:60]}.unfinished")
    try:
        return _locked(folder, stack)
    except Timeout:
        raise InputError(
            f"Another batch is writing {out}. Wait for it, or give another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write in {out.parent}: {error.strerror or error}. Choose another folder."
        ) from error


def _cached(name: str, stack: ExitStack) -> Path:
    batches = cache_folder() / "batches"
    try:
        for old in batches.glob("*"):
            if old.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                shutil.rmtree(old, ignore_errors=True)
        return _locked(batches / name, stack)
    except OSError:
        logger.info("This batch cannot be resumed if it is interrupted, unless it has an --out.")
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="denguecast-")))


def _locked(folder: Path, stack: ExitStack) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    stack.enter_context(FileLock(folder / "lock", timeout=0))
    return folder
