"""From the sampler's points to draws of the named variables."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import batched
from typing import Any

import loky
import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.fitted import Paths
from denguecast.inference.mcmc.density import Density
from denguecast.results.compression import rounded
from denguecast.statespace.dynamics import Members, reproduction_number
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

_DRAWS_A_BATCH, _MOST_THREADS = 100, 4


def paths_at(
    points: Array,
    density: Density,
    statistical: StatisticalModel,
    periods: Periods,
    shifts: Array,
    added: Collection[str],
) -> tuple[Paths, dict[str, Array]]:
    """The paths, and the `added` variables. States are large, so it goes a batch at a time."""
    paths = [statistical.transmission, *(observed.expected for observed in statistical.observed)]
    batches: list[tuple[Any, ...]] = []
    log_states = 0.0
    for named in _quantities_by_batch(density, points):
        kept = {
            name: np.moveaxis(named[name], 0, -1).copy()
            for name in (*statistical.priors, *paths, *added)
        }
        states = named["states"].T
        given = statistical.model_values(kept) | {paths[0]: kept[paths[0]]}
        given |= {name: path[:, None] for name, path in periods.forcing.items()}
        parameters = statistical.parameters(given)
        numbers = reproduction_number(statistical, parameters, states, periods.edges[1:, None])
        log_states += np.log(np.maximum(states, 1e-300)).sum(axis=-1) / len(points)
        batches.append((kept, numbers, states[:, -1].copy()))
    draws = {
        n: np.concatenate([b[0].pop(n) for b in batches], axis=-1) for n in list(batches[0][0])
    }
    reproduction, final = (np.hstack([batch[i] for batch in batches]) for i in (1, 2))
    unknowns = {name: draws.pop(name) for name in statistical.priors}
    transmission, *expected = (draws.pop(name) for name in paths)
    regression = periods.regressors[-1] @ np.array([unknowns[n] for n in statistical.coefficients])
    deviation = np.log(transmission[-1]) - statistical.log_centre - regression
    last = Members(np.ascontiguousarray(final), deviation, unknowns)
    transmission, counts, reproduction = map(
        rounded, (transmission, np.array(expected), reproduction)
    )
    return Paths(transmission, counts, reproduction, np.asarray(log_states), last, shifts), draws


def _quantities_by_batch(density: Density, points: Array) -> Iterator[dict[str, Array]]:
    """A batch to a core, and no more at once."""
    batches = np.split(points, range(_DRAWS_A_BATCH, len(points), _DRAWS_A_BATCH))
    cores = min(loky.cpu_count(), _MOST_THREADS)
    with ThreadPoolExecutor(cores) as threads:
        for few in batched(batches, cores):
            yield from threads.map(density.quantities, few)
