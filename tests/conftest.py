import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import settings

from denguecast.cli.main import main
from denguecast.data.cases import PERIODS_PER_YEAR, Cases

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


@pytest.fixture(scope="session")
def simulated():
    """Make `Cases` with seasons of unequal size and a `temperature` column. It compiles nothing.

    The counts are not from the package's model, so they also show how it takes a misfit.
    """

    def simulate(periods=80, *, level=60.0, seed=0, frequency="weekly", **fields):
        rng, per_year = np.random.default_rng(seed), PERIODS_PER_YEAR[frequency]
        dates = pd.date_range("2018-01-07", periods=periods, freq="7D")
        if frequency == "monthly":
            dates = pd.date_range("2018-01-01", periods=periods, freq="MS")
        season, deviation = np.sin(2 * np.pi * np.arange(periods) / per_year), np.zeros(periods)
        for t in range(1, periods):
            deviation[t] = 0.93 * deviation[t - 1] + 0.12 * rng.standard_normal()
        counts = rng.poisson(level * np.exp(season + deviation + rng.normal(0, 0.08, periods)))
        columns = {"temperature": np.round(26 + 3 * season + rng.normal(0, 0.5, periods), 1)}
        fields = {"region": "Town", "population": 1_000_000, "columns": columns} | fields
        return Cases(dates, counts, frequency, **fields)

    return simulate


@pytest.fixture(scope="session")
def write_cases():
    """Write places as one CSV file, with their regions, populations and columns."""

    def write(path, *places):
        tables = [p.to_frame().assign(region=p.region, population=p.population) for p in places]
        pd.concat(tables).to_csv(path, index=False)
        return path

    return write


@pytest.fixture(scope="session")
def legacy_locale():
    """The environment of a process with cp1252 streams, in which no file is UTF-8 by default."""
    return {
        "PYTHONIOENCODING": "cp1252",
        "LC_ALL": "C",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONUTF8": "0",
    }


@pytest.fixture
def steps(monkeypatch):
    """A list that gets the record of each period that the default filter takes in from now on."""
    from denguecast.inference.filter.steps import Filter

    taken, original = [], Filter.stepper

    def stepper(*given):
        step = original(*given)
        return lambda *arguments: taken.extend(arguments[-2]) or step(*arguments)

    monkeypatch.setattr(Filter, "stepper", stepper)
    return taken
