"""The notebook that goes with the page. No text of the user's is ever written into its cells."""

import asyncio
import hashlib
import subprocess
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode, v4

from denguecast._util.messages import Message, warning
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.report.folder import Run
from denguecast.report.language import Words

_SECONDS_PER_CELL = 600
_OPENING = """\
import arviz as az
import pandas as pd

from denguecast import open_run, plot_forecast, plot_innovations, plot_paths

%matplotlib inline

lang = "{lang}"
run = open_run(".")
print(run.describe(lang))"""
# The key of each step's text, its code, and whether it needs the MCMC.
_STEPS = (
    ("forecast", "plot_forecast(run, lang=lang)", False),
    ("paths", "plot_paths(run.results, last={two_years}, lang=lang)", False),
    ("innovations", "plot_innovations(run.filtered, lang=lang)", False),
    (
        "intervals",
        """\
intervals = {{
    result.attrs["method"]: az.eti(result["predictions"]["cases"], prob=0.9).to_pandas()
    for result in run.results
}}
pd.concat(intervals, axis=1).round()""",
        False,
    ),
    ("comparison", 'run.comparison.set_index("quantity").loc[:, :"agrees"].round(2)', True),
    (
        "summary",
        """\
information = run.posterior["information"].dataset.to_dataframe()
summary = az.summary(run.posterior, var_names=list(information.index), ci_prob=0.9, round_to=3)
summary.join(information["informed"])""",
        True,
    ),
    (
        "chains",
        """\
az.style.use("arviz-variat")
shown = ["transmission_sd", "observation_sd"]
az.plot_trace_dist(run.posterior, var_names=shown, compact=False);""",
        True,
    ),
)


def build_notebook(run: Run, words: Words) -> NotebookNode:
    title = words("notebook.simulated" if run.filtered.attrs.get("simulated") else "notebook.title")
    cells = [
        v4.new_markdown_cell(f"# {title}\n\n{words('notebook.about')}"),
        v4.new_code_cell(_OPENING.format(lang=words.lang)),
    ]
    for key, code, needs_mcmc in _STEPS:
        if run.posterior is not None or not needs_mcmc:
            cells.append(v4.new_markdown_cell(words(f"notebook.{key}")))
            cells.append(
                v4.new_code_cell(code.format(two_years=2 * PERIODS_PER_YEAR[words.frequency]))
            )
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    metadata = {"kernelspec": kernel, "denguecast": {"cells": _digest(cells)}}
    return v4.new_notebook(cells=cells, metadata=metadata)


def is_edited(path: Path) -> bool:
    """Whether a notebook's cells differ from those we wrote. Running it again is no edit."""
    try:
        notebook = nbformat.read(path, as_version=4)
        return notebook.metadata["denguecast"]["cells"] != _digest(notebook.cells)
    except Exception:  # whatever it has become, it is no longer ours to replace
        return path.exists()


@contextmanager
def writing_notebook(notebook: NotebookNode, results: Path, path: Path) -> Iterator[list[Message]]:
    """Execute the notebook in the folder `results` while the block runs, then write it to `path`.

    The list that it yields gets a warning if that fails. In a thread of its own nbclient also
    leaves Ctrl-C alone, which it would otherwise swallow.
    """
    execution = Execution(notebook, results)
    messages: list[Message] = []
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(execution.run)
            yield messages
            error = running.exception()
        finally:
            execution.cancel()
    if error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        failed = "{} could not be executed ({}). Run it in Jupyter."
        messages.append(warning(failed, path.name, cause))
    nbformat.write(notebook, path)


class Execution:
    """One pass through a notebook's cells in `folder`, which another thread can cancel."""

    def __init__(self, notebook: NotebookNode, folder: Path) -> None:
        self._notebook, self._folder, self._is_cancelled = notebook, folder, False
        # With no folders to look in, the only kernel is this interpreter's own.
        self._kernel = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport_encryption="auto" if zmq.has("curve") else "disabled",
        )

    def run(self) -> None:
        client = NotebookClient(
            self._notebook,
            km=self._kernel,
            timeout=_SECONDS_PER_CELL,
            record_timing=False,
            shutdown_kernel="immediate",
            on_cell_start=self._stop_if_cancelled,
        )
        # client.execute would leave this thread's event loop open.
        options = {"cwd": str(self._folder), "cleanup_kc": True, "stderr": subprocess.DEVNULL}
        asyncio.run(client.async_execute(reset_kc=False, **options))

    def cancel(self) -> None:
        self._is_cancelled = True
        if process := getattr(self._kernel.provisioner, "process", None):
            process.kill()

    def _stop_if_cancelled(self, **_: Any) -> None:
        if self._is_cancelled:
            raise CancelledError


def _digest(cells: list[NotebookNode]) -> str:
    return hashlib.sha256("\0".join(cell.source for cell in cells).encode()).hexdigest()[:16]
