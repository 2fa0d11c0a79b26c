import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from denguecast.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared(repository):
    """The real data and reference values, which lie beside the checkout and are not shipped."""
    folder = repository.parent / "shared"
    if not (folder / "reference").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the real data and reference values are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def published(shared):
    entries = json.loads((shared / "reference/published_values.json").read_text(encoding="utf-8"))
    return {entry["id"]: entry for entry in entries}


@pytest.fixture(scope="session")
def cli():
    """Run the command in this process. The result has `exit_code`, `stdout` and `stderr`."""

    def run(*arguments, stdin=None):
        return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)

    return run
