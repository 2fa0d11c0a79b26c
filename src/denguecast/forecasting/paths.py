"""Sample paths of the periods ahead: a mixture over the filter's readings of the latest counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.forecasting.long_range.paths import extended
from denguecast.forecasting.postprocess.correction import corrected
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.tracking import Branch
from denguecast.forecasting.trend import TREND_PERIODS, rises
from denguecast.inference.filter.steps import Filter, allocate
from denguecast.statespace.dynamics import reproduction_number
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import HORIZON, project

DRAWS = 1000


class Drawn(NamedTuple):
    """A column per path. `paths` are `raw` after post-processing, with a row per period ahead.

    `reproduction` is Rt in the last period behind, and `rises` whether the trend is upward.
    """

    paths: Array
    raw: Array
    reproduction: Array
    rises: NDArray[np.bool_]


def draw_paths(
    enkf: Filter,
    cases: Cases,
    periods: Periods,
    branches: Sequence[Branch],
    horizon: int,
    seed: int,
) -> Drawn:
    """The paths of at least `horizon` periods after `cases`, whose faulty counts are NaN."""
    weights = np.array([branch.weight for branch in branches])
    draws = np.bincount(allocate(weights / weights.sum(), DRAWS)).tolist()
    seeds = np.random.SeedSequence([seed, len(cases)]).spawn(len(draws))
    parts = [
        _draw(enkf, cases, periods, branch, max(horizon, TREND_PERIODS), count, own)
        for branch, count, own in zip(branches, draws, seeds, strict=True)
    ]
    return Drawn(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _draw(
    enkf: Filter,
    cases: Cases,
    periods: Periods,
    branch: Branch,
    horizon: int,
    draws: int,
    seeds: np.random.SeedSequence,
) -> Drawn:
    """The paths set out from the last count, so they first cross any periods without one."""
    # A stream each, so that no period's draws depend on how many come after it.
    for_model, for_ties, for_copula = map(np.random.default_rng, seeds.spawn(3))
    known, statistical = branch.state.periods, enkf.statistical
    members, silence = enkf.draw(branch.state, draws, for_model), len(cases) - known
    ahead = project(enkf.dynamics, members, periods.between(known, len(cases) + horizon), for_model)
    if silence:
        reproduction = ahead.reproduction[silence - 1]
    else:
        values = enkf.dynamics.parameters(members.unknowns, members.deviation, periods, known - 1)
        end = periods.edges[known]
        reproduction = reproduction_number(statistical, values, members.states, end)
    raw = ahead.counts[0]
    paths = corrected(raw[:LEADS], branch.knots, statistical.population, for_ties)
    if len(raw) > HORIZON:
        counts = branch.innovations["taken"]
        past = replace(cases[:known], counts=counts, population=statistical.population)
        paths = extended(past, paths, len(raw), for_copula)
    rose = _rises(cases.counts, branch, paths[: silence + TREND_PERIODS])
    return Drawn(paths[silence:], raw[silence:], reproduction, rose)


def _rises(counts: Array, branch: Branch, paths: Array) -> NDArray[np.bool_]:
    """`paths` end with the trend's periods. Where a count behind is NaN, an estimate stands in."""
    last = branch.innovations[-TREND_PERIODS:]
    estimates = np.where(np.isnan(last["taken"]), last["predicted"], last["taken"])
    whole = np.vstack([estimates[:, None].repeat(paths.shape[1], axis=1), paths])
    behind, known = whole[-2 * TREND_PERIODS : -TREND_PERIODS], counts[-TREND_PERIODS:, None]
    return rises(np.vstack([np.where(np.isnan(known), behind, known), whole[-TREND_PERIODS:]]))
