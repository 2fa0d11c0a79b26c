"""Prior and posterior predictive draws."""

import numpy as np
import xarray as xr

from denguecast.data.conversion import CasesLike, as_cases
from denguecast.inference.fitted import Paths, projected
from denguecast.results.compression import rounded
from denguecast.results.datatree import draws_dataset
from denguecast.statespace.dynamics import Dynamics
from denguecast.statespace.likelihood import draw_counts
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import project
from denguecast.statespace.specification import Assumptions, check_size, specify
from denguecast.statespace.statistical_model import StatisticalModel

_PRIOR_DRAWS = 500


def prior_predictive(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    draws: int = _PRIOR_DRAWS,
    seed: int = 1,
    population: float | None = None,
) -> xr.DataTree:
    """Series simulated from the priors on the dates of `cases`, as an ArviZ DataTree.

    `prior` holds each one's unknowns, `Rt` and expected cases; `prior_predictive` its counts.
    """
    cases = as_cases(cases, population)
    check_size(draws, len(cases), least=1)
    statistical = specify(cases, assumptions)
    groups = _prior_groups(
        statistical, statistical.periods(cases), draws, np.random.default_rng(seed)
    )
    counts = zip(statistical.observed, statistical.counts(cases).T, strict=True)
    observed = xr.Dataset(
        {o.column: ("date", column) for o, column in counts}, {"date": cases.dates}
    )
    return xr.DataTree.from_dict({**groups, "observed_data": observed})


def predictive_groups(
    statistical: StatisticalModel,
    periods: Periods,
    paths: Paths,
    chains: int,
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """The replicated counts are reported as usual, so a faulty count stands out from them."""
    likelihood, population, replicas = statistical.likelihood, statistical.population, {}
    for observed, expected in zip(statistical.observed, paths.expected, strict=True):
        sd = paths.last.unknowns[observed.noise]
        # A period at a time, to keep the temporary arrays small.
        replicas[observed.column] = np.array(
            [draw_counts(likelihood, row, sd, population, rng) for row in expected]
        )
    return {
        **_prior_groups(statistical, periods, _PRIOR_DRAWS, rng),
        "posterior_predictive": draws_dataset(replicas, chains, periods.dates),
    }


def _prior_groups(
    statistical: StatisticalModel, periods: Periods, draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    dynamics = Dynamics(statistical)
    unknowns = {n: p.at_scores(rng.standard_normal(draws)) for n, p in statistical.priors.items()}
    members = dynamics.start(unknowns, rng.standard_normal(draws))
    paths = projected(statistical, project(dynamics, members, periods, rng))
    counts = {observed.column: paths.pop(observed.column) for observed in statistical.observed}
    paths = {name: rounded(path) for name, path in paths.items()}
    return {
        "prior": draws_dataset(paths | unknowns, 1, periods.dates),
        "prior_predictive": draws_dataset(counts, 1, periods.dates),
    }
