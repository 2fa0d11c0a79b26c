"""The first time, another core compiles the sampler's kernels while this one gets on with the rest.

Numba compiles one function at a time in a process, so a thread would gain nothing. The other
process leaves its work in the caches on disk, and what it has not finished is compiled here.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import numpy as np

from denguecast._util.files import cache_folder, can_write_in, leave_mark
from denguecast.data.cases import Cases
from denguecast.inference.fitted import Paths
from denguecast.statespace.dynamics import Members
from denguecast.statespace.specification import Assumptions, specify
from denguecast.workflow.storage import digests

_PERIODS = 12


@contextmanager
def compiling_sampler(cases: Cases, assumptions: Assumptions) -> Iterator[None]:
    """Compile while the block runs, which should filter and then sample."""
    import loky

    from denguecast.workflow.executors.local import LocalPool  # a forecast needs no pool

    mark = cache_folder() / "samplers" / digests.of_task(assumptions)
    if loky.cpu_count() < 2 or not can_write_in(mark.parent) or mark.exists():
        yield
        return
    with closing(LocalPool(1)) as pool:
        pool.submit(_compile_kernels, cases, assumptions)
        yield
    leave_mark(mark)


def _compile_kernels(cases: Cases, assumptions: Assumptions) -> None:
    """By one gradient in Python, of a short series about flat paths: the code is the same."""
    from pytensor import Mode  # slow to import

    from denguecast.inference.mcmc.calibration import model_near

    statistical, first = specify(cases, assumptions), cases[:_PERIODS]
    unknowns = {name: np.full(2, prior.median) for name, prior in statistical.priors.items()}
    states = np.array(np.broadcast_arrays(*statistical.start(unknowns)))
    flat = np.ones((len(first), 2))
    paths = Paths(
        transmission=np.exp(statistical.log_centre) * flat,
        expected=(np.nan_to_num(statistical.counts(first)).T[..., None] + 1) * [0.9, 1.1],
        reproduction=flat,
        log_states=np.log(states[:, :1] + 1e-9) * flat[:, 0],
        last=Members(states, np.zeros(2), unknowns),
        shifts=np.zeros(len(first)),
    )
    model = model_near(first, statistical, paths)
    model.compile_dlogp(mode=Mode("py", None))(model.initial_point())
