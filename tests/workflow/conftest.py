import os
import shutil
import subprocess

import pandas as pd
import pytest

AWKWARD = ["São João/PR", "../up", "<b>x</b>", "=1+1"]


@pytest.fixture(scope="session")
def panel(simulated):
    """Four places over 60 weeks, under names that must stay text."""
    places = [
        simulated(60, level=level, seed=level, region=name, population=5000 * level)
        for name, level in zip(AWKWARD, (60, 25, 8, 150), strict=True)
    ]
    tables = [p.to_frame().assign(region=p.region, population=p.population) for p in places]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def write(tmp_path):
    def write(table, name="cases.csv"):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def visit(text, action):
        folder = tmp_path_factory.mktemp("chromium")
        (folder / "page.html").write_text(text, encoding="utf-8")
        address, profile = (folder / "page.html").as_uri(), f"--user-data-dir={folder / 'profile'}"
        command = [program, *flags, profile, action, address]
        return subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()

    return visit
