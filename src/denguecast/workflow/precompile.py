"""The first time, another core compiles the sampler's kernels while this one gets on with the rest.

Numba compiles one function at a time in a process, so a thread would gain nothing. The other
process leaves its work in the caches on disk, and what it has not finished is compiled here. It is
done long before the density is, so it then takes over work that the MCMC does not wait for.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from denguecast._util.files import cache_folder, can_write_in, leave_mark
from denguecast.inference.mcmc.system import shifted_system
from denguecast.kernels.compiled import kernels_for
from denguecast.kernels.system import System
from denguecast.statespace.statistical_model import StatisticalModel
from denguecast.workflow.map_regions import process
from denguecast.workflow.pipeline import Place, Work
from denguecast.workflow.storage import digests

if TYPE_CHECKING:
    from denguecast.workflow.executors.local import LocalPool

# It starts some work on the place, and returns a function that waits for the result.
type Start = Callable[[Work[Any]], Callable[[], Any]]


@contextmanager
def compiling_sampler(place: Place, statistical: StatisticalModel) -> Iterator[Start]:
    """Compile while the block runs, which should filter and then sample."""
    import loky

    from denguecast.workflow.executors.local import LocalPool  # a forecast needs no pool

    mark = cache_folder() / "samplers" / digests.of_task(place.settings.assumptions)
    if loky.cpu_count() < 2 or not can_write_in(mark.parent) or mark.exists():
        with alone(place) as start:
            yield start
        return
    with closing(LocalPool(1)) as pool:
        pool.submit(_compile, shifted_system(statistical, has_feedback=True))
        yield partial(_handed_over, pool, place)
    leave_mark(mark)


def _compile(system: System) -> None:
    from denguecast.inference.mcmc.kernels import compile_kernels  # slow to import

    gc.disable()  # this process is short-lived, and sweeping takes a tenth of compiling
    _ = kernels_for(system).solve, kernels_for(system).adjoint  # compiled when first asked for
    compile_kernels()


@contextmanager
def alone(place: Place) -> Iterator[Start]:
    """Without another process, work is done as soon as it is started."""

    def at_once(work: Work[Any]) -> Callable[[], Any]:
        value = work(place)
        return lambda: value

    yield at_once


def _handed_over(pool: "LocalPool", place: Place, work: Work[Any]) -> Callable[[], Any]:
    pending: Any = pool.submit(process, work, place.settings, place.cases, None)

    def result() -> Any:
        if pending.exception():  # the other process died, or else the error is raised here
            return work(place)
        return place.take((pending.result().value, pending.result().messages))

    return result
