"""The notebook that goes with the page. No text of the user's is ever written into its cells."""

import asyncio
import hashlib
import subprocess
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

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
_SWEEP_SELDOM = "import gc; gc.set_threshold(100_000, 50)\n"  # or it takes a tenth of the time
_IMPORTS = """\
import arviz as az
import pandas as pd

from denguecast import open_run, plot_forecast, plot_innovations, plot_paths

%matplotlib inline
"""
_OPENING = """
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
        v4.new_code_cell(_IMPORTS + _OPENING.format(lang=words.lang)),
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
def writing_notebook(
    notebook: NotebookNode, kernel: "Kernel", path: Path
) -> Iterator[list[Message]]:
    """Execute the notebook while the block runs, then write it to `path`.

    The list that it yields gets a warning if that fails.
    """
    messages: list[Message] = []
    running = kernel.execute(notebook)
    yield messages
    error = running.exception()
    if error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        failed = "{} could not be executed ({}). Run it in Jupyter."
        messages.append(warning(failed, path.name, cause))
    nbformat.write(notebook, path)


class Kernel:
    """Jupyter's kernel for one notebook in `folder`, as a context.

    It starts and loads its libraries at once, which takes longer than all the cells, so the folder
    may be filled meanwhile. In a thread of its own nbclient also leaves Ctrl-C alone, which it
    would otherwise swallow.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._is_cancelled = folder, False
        self._notebook: Future[NotebookNode] = Future()
        self._thread = ThreadPoolExecutor(1)
        # With no folders to look in, the only kernel is this interpreter's own.
        self._manager = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport_encryption="auto" if zmq.has("curve") else "disabled",
        )

    def __enter__(self) -> Self:
        # nbclient's own `execute` would leave the thread's event loop open.
        self._running = self._thread.submit(lambda: asyncio.run(self._run()))
        return self

    def __exit__(self, *_: object) -> None:
        self._is_cancelled = True
        self._notebook.cancel()
        if process := getattr(self._manager.provisioner, "process", None):
            process.kill()
        self._thread.shutdown()

    def execute(self, notebook: NotebookNode) -> Future[None]:
        self._notebook.set_result(notebook)
        return self._running

    async def _run(self) -> None:
        client = NotebookClient(
            v4.new_notebook(),
            km=self._manager,
            timeout=_SECONDS_PER_CELL,
            record_timing=False,
            shutdown_kernel="immediate",
            on_cell_start=self._stop_if_cancelled,
        )
        options = {"cwd": str(self._folder), "stderr": subprocess.DEVNULL}
        async with client.async_setup_kernel(cleanup_kc=True, **options):
            assert client.kc
            client.kc.execute(_SWEEP_SELDOM + _IMPORTS, silent=True, stop_on_error=False)
            client.nb = self._notebook.result()
            await client.async_execute(reset_kc=False)

    def _stop_if_cancelled(self, **_: Any) -> None:
        if self._is_cancelled:
            raise CancelledError


def _digest(cells: list[NotebookNode]) -> str:
    return hashlib.sha256("\0".join(cell.source for cell in cells).encode()).hexdigest()[:16]
