import os

import pytest

from denguecast import InputError
from denguecast._util.staging import replace_files, replacing_files

NAMES = ["a", "b", "c"]
EARLIER = {"a": "old", "b": "old", "c": "old", "mine": "kept"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def through_scratch(folder):
    with replacing_files(folder, NAMES) as scratch:
        for name in "ab":
            (scratch / name).write_text("new")


def from_bytes(folder):
    replace_files(folder, NAMES, dict.fromkeys("ab", b"new"))


@pytest.fixture(params=[through_scratch, from_bytes])
def replace(request):
    return request.param


@pytest.fixture
def folder(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_stale_results_go_and_other_files_stay(folder, replace):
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
def test_a_fault_at_any_move_restores_all(
    folder, replace, monkeypatch, move, fault, raised, after_moving
):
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
    with pytest.raises(RuntimeError), replacing_files(tmp_path / "new", NAMES) as scratch:
        (scratch / "a").write_text("half")
        raise RuntimeError
    assert contents(tmp_path) == {}


def test_a_file_cannot_be_the_folder(folder, replace):
    with pytest.raises(InputError, match="is a file"):
        replace(folder / "mine")
    assert contents(folder) == EARLIER


def test_the_scratch_folders_have_ordinary_rights(tmp_path):
    """On Windows a file keeps the rights of the folder that it was made in."""
    (tmp_path / "ordinary").mkdir()
    with replacing_files(tmp_path, NAMES) as scratch:
        folders = (tmp_path / "ordinary", scratch)
        assert len({folder.stat().st_mode for folder in folders}) == 1
