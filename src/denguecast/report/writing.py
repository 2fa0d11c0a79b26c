"""Writing the page and the notebook from a run's stored results."""

import itertools
import logging
import shutil
from contextlib import ExitStack
from pathlib import Path

from denguecast._util.files import PathLike, write_text
from denguecast._util.messages import Message, log
from denguecast._util.progress import progress
from denguecast._util.staging import replacing_files
from denguecast.report.figures.estimates import words_for
from denguecast.report.folder import NOTEBOOK, PAGE, Run, open_run
from denguecast.report.html.page import render_page
from denguecast.report.notebook import build_notebook, is_edited, writing_notebook

logger = logging.getLogger(__name__)


def write_report(folder: PathLike, *, lang: str | None = None, notebook: bool = True) -> Run:
    """Write report.html and report.ipynb again from what `run` stored, without fitting anything.

    `lang` is "en", "es" or "pt", by default the run's. A notebook that was edited is kept under
    another name.
    """
    folder = Path(folder)
    run = open_run(folder)
    with replacing_files(folder, [PAGE, NOTEBOOK] if notebook else [PAGE]) as scratch:
        log(write_pages(run, folder, scratch, lang or run.record["lang"], notebook))
        if notebook:
            keep_edited_notebook(folder, scratch)
    return run


def write_pages(run: Run, stored: Path, target: Path, lang: str, notebook: bool) -> list[Message]:
    """Write into `target` the report of the run whose files are in `stored`."""
    words, messages = words_for(run.filtered, lang), []
    with progress("Writing the report"), ExitStack() as meanwhile:
        if notebook:
            cells = build_notebook(run, words)
            messages = meanwhile.enter_context(writing_notebook(cells, stored, target / NOTEBOOK))
        write_text(target / PAGE, render_page(run, words))
    return messages


def keep_edited_notebook(folder: Path, scratch: Path) -> None:
    """Copy it, under a name that `folder` does not have yet, to the files about to move in."""
    if is_edited(folder / NOTEBOOK):
        names = (f"report-edited-{number}.ipynb" for number in itertools.count(1))
        name = next(name for name in names if not (folder / name).exists())
        shutil.copy2(folder / NOTEBOOK, scratch / name)
        logger.info("%s was edited, so it is kept as %s.", NOTEBOOK, name)
