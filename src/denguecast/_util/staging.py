"""Replacing several files of a folder together, so that old and new are never mixed."""

# ruff: noqa: PTH102, PTH103, PTH105, PTH106, PTH108, PTH112, PTH118, PTH123, PTH208
# A country has thousands of folders, and pathlib would double the time that they take.

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from denguecast._util.errors import InputError
from denguecast._util.files import check_writable


def check_folder(folder: Path, names: Sequence[str]) -> None:
    """Refuse a folder that cannot take these files. Call it before long work, too."""
    for name in names:
        check_writable(folder / name)


@contextmanager
def replacing_files(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Yield an empty scratch folder. If the block succeeds, what it holds moves into `folder`.

    Those of `names` that it does not hold are removed from `folder`; other files there are left.
    """
    with _preparing(folder, names) as (earlier, hidden):
        # Not `mkdtemp`: on Windows its files keep its owner-only rights after they are moved.
        os.mkdir(hidden)
        try:
            yield Path(hidden)
            new = {name: os.path.join(hidden, name) for name in sorted(os.listdir(hidden))}
            _swap(folder, earlier, new, hidden)
        finally:
            shutil.rmtree(hidden, ignore_errors=True)


def replace_files(folder: Path, names: Collection[str], files: Mapping[str, bytes]) -> None:
    """The same for `files` whose content is at hand, without the cost of a scratch folder."""
    with _preparing(folder, names) as (earlier, hidden):
        new = {name: f"{hidden}-new-{name}" for name in files}
        try:
            for name, path in new.items():
                with open(path, "wb") as file:
                    file.write(files[name])
            _swap(folder, earlier, new, hidden)
        except BaseException:
            _remove(new.values())
            raise


@contextmanager
def _preparing(folder: Path, names: Collection[str]) -> Iterator[tuple[list[str], str]]:
    """Yield those of `names` that the folder has, and a path to begin hidden names with."""
    try:
        was_there = os.path.isdir(folder)
        earlier = sorted(set(os.listdir(folder)).intersection(names)) if was_there else []
        check_folder(folder, earlier or list(names)[:1])
        if not was_there:
            os.makedirs(folder, exist_ok=True)
        try:
            yield earlier, os.path.join(folder, f".part-{secrets.token_hex(6)}")
        finally:
            if not was_there:
                with suppress(OSError):  # only if it is empty
                    os.rmdir(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Close its files in other "
            "programs, or choose a folder where you may write and that has free space."
        ) from error


def _swap(folder: Path, earlier: Sequence[str], new: Mapping[str, str], hidden: str) -> None:
    """All or none. Old files go out before new ones come in, so even a kill leaves no mix."""
    old = {name: f"{hidden}-old-{name}" for name in earlier}
    moves = [(os.path.join(folder, name), path) for name, path in old.items()]
    moves += [(path, os.path.join(folder, name)) for name, path in new.items()]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if os.path.lexists(target) and not os.path.lexists(source):
                os.replace(target, source)
        raise
    _remove(old.values())


def _remove(paths: Iterable[str]) -> None:
    for path in paths:
        with suppress(OSError):
            os.unlink(path)
