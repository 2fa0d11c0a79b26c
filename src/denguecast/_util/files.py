"""Writing files so that a failure or a kill leaves the earlier version whole."""

import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import platformdirs

from denguecast._util.errors import InputError

type PathLike = str | os.PathLike[str]

# The files that are read from a folder of cases.
TABLE_NAME = re.compile(
    r"\.(csv|tsv|tab|txt|dat|xls[xm]?|ods|(nd)?jsonl?|parquet|db[fc]|zip|gz)$", re.I
)
# The inputs of the work under way, by device and file number, which no link disguises.
_inputs: ContextVar[dict[tuple[int, int] | None, str] | None] = ContextVar("inputs", default=None)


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
    if target.is_file():
        folder = target.parent
    elif target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Give the name of a file.")
    elif target.exists():
        raise InputError(f"Cannot write {target}: it is not an ordinary file. Give another name.")
    elif not (folder := _nearest_existing(target.parent)).is_dir():
        raise InputError(f"Cannot write {target}: {folder} is a file. Choose another folder.")
    check_not_input(target)
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: {folder} is read-only. Choose another folder.")


def leave_mark(path: Path) -> None:
    """An empty file that says some compiling is done. Without it only time is lost."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def can_write_in(folder: Path) -> bool:
    """Whether the folder takes files, or can be made."""
    try:
        nearest = _nearest_existing(folder)
        return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
    except OSError:
        return False


@contextmanager
def protecting(*paths: PathLike | None) -> Iterator[None]:
    """Within the block, nothing may be written over these inputs or those given to `protect`."""
    token = _inputs.set(dict(_inputs.get() or {}))
    try:
        for path in filter(None, paths):
            protect(path)
        yield
    finally:
        _inputs.reset(token)


def protect(path: PathLike) -> None:
    """A file, a folder with its tables, or "-" for standard input. Only within `protecting`."""
    if (inputs := _inputs.get()) is None:
        return
    paths = [path]
    with suppress(OSError, ValueError):
        paths += [file for file in Path(path).iterdir() if TABLE_NAME.search(file.name)]
    inputs |= {identity: str(each) for each in paths if (identity := _identity(each))}


def check_not_input(path: PathLike) -> None:
    """It does without pathlib, since it is called for each of a country's files."""
    if not (inputs := _inputs.get()):
        return
    if (name := inputs.get(_identity(path))) and not Path(path).is_dir():
        raise InputError(f"Cannot write {path}: it is the input {name}. Give another name.")
    folder, file_name = os.path.split(path)
    if TABLE_NAME.search(file_name) and (name := inputs.get(_identity(folder or os.curdir))):
        raise InputError(
            f"Cannot write {path}: every table in {name} is read as input. Choose another folder."
        )


def _identity(path: PathLike) -> tuple[int, int] | None:
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)  # noqa: PTH116
    except (OSError, ValueError, AttributeError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else None


def _nearest_existing(path: Path) -> Path:
    return path if path.exists() else next(p for p in path.absolute().parents if p.exists())
