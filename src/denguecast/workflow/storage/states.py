"""The file of saved filters: one place's, or a zip with the same for each of many regions."""

import hashlib
import logging
import os
import shutil
import zipfile
import zlib
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable, replacing
from denguecast.forecasting.state import read_state
from denguecast.workflow.storage.journal import full_disk

logger = logging.getLogger(__name__)

# The first entry's name, which stands at a fixed place even in a file that was cut short.
_MARK, _MARK_AT = "denguecast states", 30
_MOST_BYTES = 64_000_000

type Kept = bytes | zipfile.ZipInfo | None


def _holds_regions(path: PathLike) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(_MARK_AT + len(_MARK))[_MARK_AT:] == _MARK.encode()
    except OSError:
        return False


class States:
    """States are read and written one at a time, since a country's fill hundreds of megabytes.

    The new ones go straight into a zip file in the folder `unfinished`, which lacks only its
    directory. A batch that resumes adds to it, and the one that finishes moves it into place.
    """

    def __init__(self, path: PathLike | None, is_alone: bool, unfinished: Path | None) -> None:
        """A place that is run alone may share the regions' file, too."""
        self._unfinished, self._files = unfinished, ExitStack()
        self._kept: dict[str, Any] = {}  # by entry, the new states or where they lie
        self.path = None if path is None else Path(path)
        self._single = self._archive = None
        if self.path and is_alone and not _holds_regions(self.path):
            self._single = read_state(self.path) or b""
        elif self.path:
            self._archive = _opened(self.path)
        self._entries = set(self._archive.namelist() if self._archive else ()) - {_MARK}

    def __contains__(self, region: str) -> bool:
        return bool(self._single) or _entry(region) in self._entries

    def get(self, region: str) -> bytes | None:
        """Empty if the region has none yet, and None if no state is kept."""
        return None if self.path is None else self._single or self._read(_entry(region)) or b""

    def keep(self, region: str, state: bytes | None) -> Kept:
        """For `save`. What it gives lets `recover` find the state after an interruption."""
        entry = _entry(region)
        if state is not None and entry not in self._kept:  # mapped again, it has the same state
            self._kept[entry] = self._add(entry, state) if self._single is None else state
        return self._kept.get(entry)

    def recover(self, kept: Kept) -> bool:
        """Keep again what was kept before an interruption, and say whether it came through."""
        if isinstance(kept, zipfile.ZipInfo):
            size = self._new_path.stat().st_size if self._new_path.exists() else 0
            if kept.header_offset + kept.file_size >= size:
                return False
            self._kept[kept.filename] = kept
        return True

    def save(self) -> None:
        """A region that failed or was absent this time keeps the state it had."""
        if self.path is None:
            return
        with replacing(self.path) as scratch:
            if self._single is not None:
                scratch.write_bytes(b"".join(self._kept.values()))
                return
            others = sorted(self._entries - self._kept.keys())
            old = [self._add(entry, self._read(entry) or b"") for entry in others]
            self._new.infolist()[1:] = [*self._kept.values(), *old]
            files: list[Any] = [self._new, self._new.fp, self._archive]
            for opened in filter(None, files):
                opened.close()  # Windows does not move or replace a file that is open
            shutil.move(self._new_path, scratch)

    def close(self) -> None:
        if self._archive:
            self._archive.close()
        with suppress(OSError):  # on a full disk, what could not be written is tried once more
            self._files.close()

    @cached_property
    def _new_path(self) -> Path:
        folder = self._unfinished or self._files.enter_context(
            TemporaryDirectory(prefix="denguecast-")
        )
        return Path(folder, "states")

    @cached_property
    def _new(self) -> zipfile.ZipFile:
        self._new_path.touch()
        file = self._files.enter_context(self._new_path.open("r+b"))
        archive = self._files.enter_context(zipfile.ZipFile(file, "w"))
        archive.writestr(zipfile.ZipInfo(_MARK), b"")
        archive.start_dir = file.seek(0, os.SEEK_END)  # after any from before an interruption
        return archive

    def _add(self, entry: str, state: bytes) -> zipfile.ZipInfo:
        try:
            self._new.writestr(info := zipfile.ZipInfo(entry), state)
        except OSError as error:
            raise full_disk(self._new_path, error) from error
        return info

    def _read(self, entry: str) -> bytes | None:
        if self._archive is None or entry not in self._entries:
            return None
        try:
            with self._archive.open(entry) as file:
                return file.read(_MOST_BYTES)
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
            return None


def _opened(path: Path) -> zipfile.ZipFile | None:
    check_writable(path)
    if not path.exists() or not path.stat().st_size:
        return None
    if not _holds_regions(path):
        raise InputError(
            f"{path} is not the saved state of several regions, and would be overwritten. "
            "Give the state a name of its own."
        )
    try:
        return zipfile.ZipFile(path)
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        logger.warning("%s is damaged, so every region's filter runs from the start.", path)
        return None


def _entry(region: str) -> str:
    return hashlib.sha256(region.encode(errors="backslashreplace")).hexdigest()
