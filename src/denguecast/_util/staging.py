"""Replacing several files of a folder together, so that old and new are never mixed."""

# ruff: noqa: PTH103, PTH105, PTH106, PTH108, PTH112, PTH118, PTH123
# A country has thousands of folders, and pathlib would double the time that they take.

import os
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from denguecast._util.errors import InputError
from denguecast._util.files import check_not_input, check_writable

type Remove = Callable[[list[str]], object]


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot take these files. Call it before long work."""
    for name in names:
        check_writable(folder / name)


def _remove(paths: Iterable[str]) -> None:
    for path in paths:
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def removing_meanwhile() -> Iterator[Remove]:
    """For many calls of `replace_files`. Removing is mostly a wait for the disk."""
    with ThreadPoolExecutor(1) as thread:
        yield lambda paths: thread.submit(_remove, paths)


def replace_files(
    folder: Path,
    names: Collection[str],
    files: Iterable[tuple[str, bytes]],
    remove: Remove = _remove,
) -> None:
    """Write `files`, each a name and its content, under hidden names, and then move them all in.

    Those of `names` that are not among them are removed from `folder`; other files there are left.
    """
    hidden, new = os.path.join(folder, f".part-{secrets.token_hex(6)}"), {}
    with _writing_in(folder, names) as earlier:
        try:
            for name, content in files:
                new[name] = f"{hidden}-new-{name}"
                with open(new[name], "wb") as file:
                    file.write(content)
            remove(_swap(str(folder), earlier, new, hidden))
        except BaseException:
            _remove(new.values())
            raise


def files_in(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@contextmanager
def _writing_in(folder: Path, names: Collection[str]) -> Iterator[list[str]]:
    """Yield those of `names` that the folder has. A new folder that stays empty is removed."""
    try:
        if os.path.isdir(folder):
            earlier = [entry for entry in os.scandir(folder) if entry.name in names]
            for entry in earlier:
                (check_not_input if entry.is_file() else check_writable)(entry.path)
            yield sorted(entry.name for entry in earlier)
            return
        check_folder(folder, list(names)[:1])
        os.makedirs(folder, exist_ok=True)
        try:
            yield []
        finally:
            with suppress(OSError):
                os.rmdir(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Close its files in other "
            "programs, or choose a folder where you may write and that has free space."
        ) from error


def _swap(folder: str, earlier: Sequence[str], new: Mapping[str, str], hidden: str) -> list[str]:
    """All or none. Old files go out before new ones come in, so even a kill leaves no mix.

    It returns the hidden paths of the old ones.
    """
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
    return list(old.values())
