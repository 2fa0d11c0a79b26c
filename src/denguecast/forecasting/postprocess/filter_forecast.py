"""The filter's own forecast in a few numbers, which the post-processing starts from."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.lockstep import in_turn
from denguecast.inference.filter.sigma_points import exact_scores, scatter
from denguecast.inference.filter.steps import Filter, FilterState
from denguecast.statespace.periods import Periods

LEADS = 8


class FilterForecast(NamedTuple):
    """The mean and sd of log expected cases, and the relative noise of a count around them.

    Each has a row per origin and a column for each of the `LEADS` periods after it.
    """

    centre: Array
    spread: Array
    noise: Array

    @property
    def logs(self) -> Array:
        """The median of log1p of the count."""
        return np.logaddexp(0, self.centre)

    @property
    def scale(self) -> Array:
        """About the sd of log1p of the count. It stays wide at zero, where one case is a leap."""
        share = -np.expm1(-self.logs)
        return np.sqrt((share * self.spread) ** 2 + self.noise**2 + 1 / (np.exp(self.centre) + 4))


def stacked(filter_forecasts: Iterable[FilterForecast]) -> FilterForecast:
    return FilterForecast(*map(np.concatenate, zip(*filter_forecasts, strict=True)))


@in_turn
def filter_forecast_from(enkf: Filter, state: FilterState, periods: Periods) -> FilterForecast:
    """From a few members without sampling error, so that no seed moves a quantile."""
    (mean, covariance), size = state.likeliest, enkf.coordinates.size
    count = 2 * (size + LEADS)
    scores = exact_scores(size + LEADS, count)
    rows = scatter(enkf.weights[None] @ mean, covariance, np.array([0, count]), scores[LEADS:])
    members = enkf.members_at(rows, state.scores[:, :1].repeat(count, axis=1))
    _, expected = enkf.dynamics.run(
        members, periods.foreseen(state.periods, LEADS), 0, scores[:LEADS]
    )
    logs = np.log(np.fmin(expected[:1], enkf.statistical.population))
    noise = members.unknowns["observation_sd"][None, :LEADS]
    return FilterForecast(logs.mean(axis=-1), logs.std(axis=-1), noise)
