"""The file of saved filters: one place's, or a zip with the same for each of many regions."""

import hashlib
import logging
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable, replacing
from denguecast.forecasting.state import read_state

logger = logging.getLogger(__name__)

# The first entry's name, which stands at a fixed place even in a file that was cut short.
_MARK, _MARK_AT = "denguecast states", 30
_MOST_BYTES = 64_000_000


def _holds_regions(path: PathLike) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(_MARK_AT + len(_MARK))[_MARK_AT:] == _MARK.encode()
    except OSError:
        return False


class States:
    """States are read one at a time, since a country's fill hundreds of megabytes."""

    def __init__(self, path: PathLike | None, is_alone: bool) -> None:
        """A place that is run alone may share the regions' file, too."""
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

    def save(self, new: Iterable[tuple[str, Any]]) -> None:
        """A region that failed or was absent this time keeps the state it had."""
        if self.path is None:
            return
        with replacing(self.path) as scratch:
            if self._single is None:
                self._write_archive(scratch, new)
            else:
                scratch.write_bytes(b"".join(state for _, state in new))

    def _write_archive(self, path: Path, new: Iterable[tuple[str, bytes]]) -> None:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_MARK), b"")
            for region, state in new:
                archive.writestr(zipfile.ZipInfo(_entry(region)), state)
            for entry in sorted(self._entries.difference(archive.namelist())):
                archive.writestr(zipfile.ZipInfo(entry), self._read(entry) or b"")
            self.close()  # Windows does not replace a file that is open

    def close(self) -> None:
        if self._archive:
            self._archive.close()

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
