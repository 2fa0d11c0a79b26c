"""The finished regions of an unfinished batch: a folder with an archive for each.

An archive is named by the digest of its region's data and options, so a stale one is never found.
"""

import logging
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from denguecast._util.errors import InputError
from denguecast._util.files import cache_folder
from denguecast.workflow.batch import digests

logger = logging.getLogger(__name__)

_ABANDONED_SECONDS = 30 * 86_400
_NOTABLE_BYTES = 1e9


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def has(self, digest: str) -> bool:
        """Checksums catch an archive that a kill or a power cut left unfinished."""
        try:
            with self.open(digest) as archive:
                return archive.testzip() is None
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
            return False

    def add(self, digest: str, archive: bytes) -> None:
        try:
            (self.folder / f"{digest}.zip").write_bytes(archive)
        except OSError as error:
            raise InputError(
                f"Cannot write in {self.folder}: {error.strerror or error}. Free some space and "
                "run the same command again: finished regions are kept."
            ) from error

    def check_room(self, size: float) -> None:
        """Results of this size are on the disk twice for a moment: here, and in their place."""
        kept = sum(archive.stat().st_size for archive in self.folder.glob("*.zip"))
        free = shutil.disk_usage(self.folder).free + kept
        if 2 * size > free:
            raise InputError(
                f"The results need about {2 * size / 1e9:,.1f} GB while they are written, and "
                f"{free / 1e9:,.1f} GB is free. Ask for fewer --draws, or for fewer regions."
            )
        if size > _NOTABLE_BYTES:
            logger.info("The results will take about %.1f GB; fewer --draws take less.", size / 1e9)

    def open(self, digest: str) -> zipfile.ZipFile:
        return zipfile.ZipFile(self.folder / f"{digest}.zip")


@contextmanager
def journal_for(out: Path | None, about: Iterable[str]) -> Iterator[Journal]:
    """A journal beside the file `out`, which is removed once the block has succeeded.

    Without a file it lies in the cache folder, under a name made from `about`.
    """
    with ExitStack() as stack:
        if out is None:
            folder = _cached(digests.of_text(repr(sorted(about))), stack)
        else:
            folder = _beside(out, stack)
        try:
            yield Journal(folder)
        except BaseException:
            if any(folder.glob("*.zip")):
                logger.info("Finished regions are kept in %s. Run it again to resume.", folder)
            else:
                _remove(folder, stack)
            raise
        _remove(folder, stack)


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


def _remove(folder: Path, stack: ExitStack) -> None:
    for archive in folder.glob("*.zip"):
        with suppress(OSError):
            archive.unlink()
    stack.close()  # Windows does not remove a lock that is held
    shutil.rmtree(folder, ignore_errors=True)
