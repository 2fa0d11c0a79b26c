"""The first time, another core compiles the sampler while this one compiles and runs the filter.

Numba compiles one function at a time in a process, so a thread would gain nothing. The other
process leaves its work in the caches on disk.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from denguecast._util.files import cache_folder, can_write_in
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.inference.fitted import Paths
from denguecast.statespace.dynamics import Members
from denguecast.statespace.specification import Assumptions, specify
from denguecast.workflow.storage import digests

_PERIODS = 12


@contextmanager
def compiling_sampler(cases: Cases, assumptions: Assumptions) -> Iterator[None]:
    """Compile while the block runs, and wait for that at its end."""
    import loky

    from denguecast.workflow.executors.local import LocalPool  # a forecast needs no pool

    mark = cache_folder() / "samplers" / digests.of_task(assumptions)
    if loky.cpu_count() < 2 or not can_write_in(mark.parent) or mark.exists():
        yield
        return
    with closing(LocalPool(1)) as pool:
        compiled = pool.submit(_sample_briefly, cases, assumptions)
        yield
        with progress("Compiling the model (about a minute the first time)"):
            compiled.exception()  # whatever went wrong, the real run compiles the rest or says why
    with suppress(OSError):
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.touch()


def _sample_briefly(cases: Cases, assumptions: Assumptions) -> None:
    """Flat paths stand in for the smoother's. The code depends on neither them nor the length."""
    from denguecast.inference.mcmc.calibration import sample_posterior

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
    sample_posterior(first, statistical, paths, draws=10, tune=10, chains=2)
