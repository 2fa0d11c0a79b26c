from pathlib import Path

import nbformat
import pytest

from denguecast.report.notebook import Execution

REPORTS = Path(__file__).parents[2] / "reports"


@pytest.mark.parametrize("path", sorted(REPORTS.glob("*.ipynb")), ids=lambda path: path.name)
def test_notebook_runs_and_draws(path, shared):
    notebook = nbformat.read(path, as_version=4)
    Execution(notebook, REPORTS).run()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
