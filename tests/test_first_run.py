import sys

import pytest

from denguecast.cli import first_run


@pytest.fixture
def helper(tmp_path, monkeypatch):
    """Stands in for the process that compiles, and gives those that were started."""
    started, popen = [], first_run.subprocess.Popen
    monkeypatch.setenv("DENGUECAST_CACHE", str(tmp_path))
    monkeypatch.setattr(first_run.os, "cpu_count", lambda: 2)

    def start(_, **streams):
        command = [sys.executable, "-c", "import sys; sys.stdin.read()"]
        started.append(popen(command, **streams | {"stdin": first_run.subprocess.PIPE}))
        return started[-1]

    monkeypatch.setattr(first_run.subprocess, "Popen", start)
    return started


def test_the_helper_is_started_until_it_has_once_finished(helper):
    with first_run.compiling_filter():
        pass
    assert helper[0].returncode != 0  # a quick command does not wait for it
    with first_run.compiling_filter():
        helper[1].communicate()
    with first_run.compiling_filter():
        assert len(helper) == 2
