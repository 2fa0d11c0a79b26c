"""A weekly update's workers load their libraries while the command loads its own and reads.

So this module imports nothing that is slow.
"""

import importlib
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from denguecast.workflow.executors.costs import FORECASTING, MAX_WORKERS, RESUMED_PERIODS


@contextmanager
def workers_for_update(state: Path | None, workers: int | None) -> Iterator[None]:
    """Unless the user gave their number, the regions in `state` tell how many will be needed."""
    if regions := _regions_in(state):
        from denguecast.workflow.executors import local

        workers = workers or local.worthwhile_workers(FORECASTING, RESUMED_PERIODS * regions)
        if 1 < workers <= min(regions, MAX_WORKERS):
            with local.reserved(workers) as pool:
                for _ in range(workers):
                    pool.submit(_load_libraries)
                yield
            return
    yield


def _regions_in(state: Path | None) -> int:
    """`States` keeps many in a zip file, an entry each after its mark."""
    if state is None:
        return 0
    try:
        with zipfile.ZipFile(state) as archive:
            return max(len(archive.namelist()) - 1, 0)
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return 0


def _load_libraries() -> None:
    importlib.import_module("denguecast.workflow.pipeline")
    importlib.import_module("denguecast.inference.filter.warm_up").warm_up()
