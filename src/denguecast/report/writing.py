"""Writing the page and the notebook from a run's stored results."""

import itertools
import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

from denguecast._util.files import PathLike, write_text
from denguecast._util.messages import Message, log
from denguecast._util.progress import progress
from denguecast._util.staging import check_folder, files_in, replace_files
from denguecast.report.figures.estimates import words_for
from denguecast.report.folder import NOTEBOOK, PAGE, Run, open_run
from denguecast.report.html.page import render_page
from denguecast.report.notebook import Kernel, build_notebook, is_edited, writing_notebook

logger = logging.getLogger(__name__)


def write_report(folder: PathLike, *, lang: str | None = None, notebook: bool = True) -> Run:
    """Write report.html and report.ipynb again from what `run` stored, without fitting anything.

    `lang` is "en", "es" or "pt", by default the run's. A notebook that was edited is kept under
    another name.
    """
    folder = Path(folder)
    run = open_run(folder)
    names = [PAGE, NOTEBOOK] if notebook else [PAGE]
    check_folder(folder, names)
    with (
        tempfile.TemporaryDirectory(prefix="denguecast-") as scratch,
        Kernel(folder) if notebook else nullcontext() as kernel,
    ):
        log(write_pages(run, Path(scratch), lang or run.record["lang"], kernel))
        files = files_in(Path(scratch)) | (edited_notebook(folder) if notebook else {})
    replace_files(folder, names, files.items())
    return run


def write_pages(run: Run, target: Path, lang: str, kernel: Kernel | None) -> list[Message]:
    """Write the page into `target`, and with a `kernel` in the run's folder the notebook too."""
    words, messages = words_for(run.filtered, lang), []
    with progress("Writing the report"), _hiding_unloaded("jax"), ExitStack() as meanwhile:
        if kernel:
            cells = build_notebook(run, words)
            messages = meanwhile.enter_context(writing_notebook(cells, kernel, target / NOTEBOOK))
        write_text(target / PAGE, render_page(run, words))
    return messages


@contextmanager
def _hiding_unloaded(name: str) -> Iterator[None]:
    """ArviZ sets JAX to load on first use, and Matplotlib's look at its array type is one."""
    is_lazy = type(sys.modules.get(name)).__name__ == "_LazyModule"
    hidden = {name: sys.modules.pop(name)} if is_lazy else {}
    try:
        yield
    finally:
        sys.modules.update({} if name in sys.modules else hidden)


def edited_notebook(folder: Path) -> dict[str, bytes]:
    """The folder's notebook if it was edited, under a name that the folder does not have yet."""
    if not is_edited(folder / NOTEBOOK):
        return {}
    names = (f"report-edited-{number}.ipynb" for number in itertools.count(1))
    name = next(name for name in names if not (folder / name).exists())
    logger.info("%s was edited, so it is kept as %s.", NOTEBOOK, name)
    return {name: (folder / NOTEBOOK).read_bytes()}
