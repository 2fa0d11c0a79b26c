import runpy
import shutil
from pathlib import Path

import nbformat
import pytest

from denguecast.report.notebook import Kernel

REPORTS = Path(__file__).parents[2] / "reports"


@pytest.mark.parametrize("path", sorted(REPORTS.glob("*.ipynb")), ids=lambda path: path.name)
def test_notebook_runs_and_draws_in_a_fresh_clone(path, tmp_path):
    for folder in ("reports", "models"):
        shutil.copytree(REPORTS.parent / folder, tmp_path / "clone" / folder)
    notebook = nbformat.read(path, as_version=4)
    with Kernel(tmp_path / "clone/reports") as kernel:
        kernel.execute(notebook).result()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    is_labelled = any("**Simulated data.**" in data.get("text/markdown", "") for data in shown)
    assert is_labelled or not any("read_series" in cell.source for cell in notebook.cells)


def test_the_notebooks_prefer_the_real_series(shared):
    paper_data = runpy.run_path(str(REPORTS / "paper_data.py"))
    for name in paper_data["OUTBREAKS"]:
        assert paper_data["read_series"](name).region != "Simulated"
