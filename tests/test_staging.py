import os

import pytest

from denguecast import InputError
from denguecast._util.staging import replace_files

NAMES = ["a", "b", "c"]
EARLIER = {"a": "old", "b": "old", "c": "old", "mine": "kept"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def replace(folder):
    replace_files(folder, NAMES, [("a", b"new"), ("b", b"new")])


@pytest.fixture
def folder(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_stale_results_go_and_other_files_stay(folder):
    replace(folder)
    assert contents(folder) == {"a": "new", "b": "new", "mine": "kept"}


@pytest.mark.parametrize("move", range(5))
@pytest.mark.parametrize(
    ("fault", "raised", "after_moving"),
    [
        (KeyboardInterrupt, KeyboardInterrupt, False),
        (KeyboardInterrupt, KeyboardInterrupt, True),
        (PermissionError, InputError, False),
    ],
)
def test_a_fault_at_any_move_restores_all(folder, monkeypatch, move, fault, raised, after_moving):
    moves, real = iter(range(100)), os.replace

    def failing(source, target):
        if next(moves) == move:
            if after_moving:
                real(source, target)
            raise fault
        real(source, target)
        assert len({(folder / n).read_text() for n in NAMES if (folder / n).exists()}) <= 1

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(raised):
        replace(folder)
    assert contents(folder) == EARLIER


def test_a_failure_leaves_no_new_folder(tmp_path):
    def files():
        yield "a", b"half"
        raise RuntimeError

    with pytest.raises(RuntimeError):
        replace_files(tmp_path / "new", NAMES, files())
    assert contents(tmp_path) == {}


def test_a_file_cannot_be_the_folder(folder):
    with pytest.raises(InputError, match="is a file"):
        replace(folder / "mine")
    assert contents(folder) == EARLIER


def test_a_folder_in_a_files_place_is_refused(folder):
    (folder / "b").unlink()
    (folder / "b").mkdir()
    with pytest.raises(InputError, match="it is a folder"):
        replace(folder)
    assert (folder / "a").read_text() == "old"
