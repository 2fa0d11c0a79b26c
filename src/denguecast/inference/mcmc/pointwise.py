"""What the posterior says of each count: its log likelihood, for LOO, and its chance of a fault."""

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast.inference.doubts import Doubts
from denguecast.inference.fitted import Paths
from denguecast.inference.mcmc.reporting_states import weigh_reports
from denguecast.results.compression import rounded
from denguecast.results.datatree import draws_dataset
from denguecast.statespace.likelihood import log_mass
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import USUAL
from denguecast.statespace.statistical_model import StatisticalModel


def pointwise(
    statistical: StatisticalModel, periods: Periods, counts: Array, paths: Paths, chains: int
) -> tuple[xr.Dataset, Doubts]:
    """A series' log likelihood leaves out the periods that have no count."""
    cases, sds = counts[:, 0], [paths.last.unknowns[o.noise] for o in statistical.observed]
    logs, chances = weigh_reports(statistical, periods, cases, paths.expected[0], sds[0])
    dataset = draws_dataset({"cases": rounded(logs)}, chains, periods.dates[np.isfinite(cases)])
    for series, observed in enumerate(statistical.observed[1:], start=1):
        name, seen = observed.column, np.isfinite(counts[:, series])
        column, expected = counts[seen, series, None], paths.expected[series, seen]
        logs = rounded(log_mass(statistical.likelihood, column, expected, sds[series]))
        other = draws_dataset({name: logs}, chains, periods.dates[seen])
        dataset.update(other.rename(date=f"{name}_date"))
    return dataset, _doubts(cases, chances, paths).overruled_by(periods.emissions)


def _doubts(cases: Array, chances: Array, paths: Paths) -> Doubts:
    """The level shifts are taken as known, so their probabilities are 0 or 1."""
    blank, last = 0 * cases, np.flatnonzero(np.isfinite(cases))[-1]
    excess = paths.shifts[last] or cases[last] - np.median(paths.expected[0, last])
    likeliest = USUAL + 1 + chances[:, USUAL + 1 :].argmax(axis=1)
    p_fault = np.clip(1 - chances[:, USUAL], 0, 1) + blank
    return Doubts.of(p_fault, likeliest, (paths.shifts != 0) + blank, bool(excess > 0))
