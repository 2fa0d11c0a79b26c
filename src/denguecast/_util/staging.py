"""Replacing several files of a folder together, so that old and new are never mixed."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from denguecast._util.errors import InputError
from denguecast._util.files import check_writable


def check_folder(folder: Path, names: Sequence[str]) -> None:
    """Refuse a folder that cannot take these files. Call it before long work, too."""
    for name in names:
        check_writable(folder / name)


@contextmanager
def replacing_files(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield an empty scratch folder. If the block succeeds, what it holds moves into `folder`.

    Those of `names` that it does not hold are removed from `folder`; other files there are left.
    """
    was_there = folder.exists()
    earlier = [name for name in names if was_there and os.path.lexists(folder / name)]
    check_folder(folder, earlier or names[:1])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `mkdtemp`: on Windows its files keep its owner-only rights after they are moved.
        scratch = folder / f".part-{uuid.uuid4().hex[:12]}"
        new, old = scratch / "new", scratch / "old"
        try:
            for made in (scratch, new, old):
                made.mkdir()
            yield new
            moves = [(folder / name, old / name) for name in earlier]
            _move_all(moves + [(path, folder / path.name) for path in sorted(new.iterdir())])
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)
            # Only if they are empty: earlier results that could not be moved back must survive.
            for emptied in (old, scratch, *([] if was_there else [folder])):
                with suppress(OSError):
                    emptied.rmdir()
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Close its files in other "
            "programs, or choose a folder where you may write and that has free space."
        ) from error


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """All or none. Old files go out before new ones come in, so even a kill leaves no mix."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if target.exists() and not source.exists():
                target.replace(source)
        raise
