"""Writing files so that a failure or a kill leaves the earlier version whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from denguecast._util.errors import InputError

type PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """Where generated code and downloads are kept. It may not exist, or be read-only."""
    return Path(os.environ.get("DENGUECAST_CACHE") or platformdirs.user_cache_dir("denguecast"))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block succeeds."""
    target = Path(path)
    check_writable(target)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Choose a place where you may write and that has free space."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot become a file. Call it before long work, too."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Give the name of a file.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is not an ordinary file. Give another name.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: {folder} is a file. Choose another folder.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: {folder} is read-only. Choose another folder.")
