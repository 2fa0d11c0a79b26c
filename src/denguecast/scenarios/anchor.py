"""Tying a scenario to the forecast, by nudging (Newtonian relaxation).

Run freely for a year, the model drifts from what the place is likely to see. So the forecast says
how many cases there are without a change, and the model only what share of them a change leaves.
Its infected are rescaled every period to keep up with the forecast, by the same factors in both
arms, so that it gains the immunity of the forecast's epidemic and not of its own.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import next_generation
from denguecast.data.cases import Cases
from denguecast.forecasting.forecast import Forecaster, ForecastOptions
from denguecast.forecasting.long_range.paths import about_season
from denguecast.model.description import Model
from denguecast.scenarios.final_state import FinalState

_MOST_FACTOR = 8.0
# Added to both counts, so that a period without a case does not end transmission.
_HALF_A_CASE = 0.5


class _AnyHorizon(ForecastOptions):
    def check(self, cases: Cases) -> None:
        """A scenario may outlast a forecast. By then the forecast is the place's usual year."""


def forecast_for(final: FinalState, horizon: int, seed: int) -> tuple[Array, list[str]]:
    """What `forecast` says of the result's data, a path for each draw, and its warnings."""
    forecast = Forecaster(_AnyHorizon(final.about_counts, horizon, seed=seed)).forecast(final.cases)
    order = np.random.default_rng(seed).permutation(forecast.paths.shape[1])
    paths = forecast.paths[:, np.resize(order, len(final.members.deviation))]
    return paths, [str(concern) for concern in about_season(final.cases, horizon)]


def nudge(forecast: Array, modelled: Array) -> Array:
    """The factor on the infected after a period with these cases."""
    factor = (forecast + _HALF_A_CASE) / (np.maximum(modelled, 0) + _HALF_A_CASE)
    return np.clip(factor, 1 / _MOST_FACTOR, _MOST_FACTOR)


def nudged(model: Model, states: Array, factor: Array) -> Array:
    """With the infected multiplied by `factor`, and as many people and mosquitoes as before."""
    names = list(model.states)
    is_infected = np.isin(names, next_generation(model).infected)
    scaled = np.where(is_infected[:, None], factor * states, states)
    for pool in model.pools:
        rows = np.isin(names, pool)
        if (rows & ~is_infected).any():
            before, after = states[rows].sum(axis=0), scaled[rows].sum(axis=0)
            scaled[rows] *= np.divide(before, after, out=np.ones_like(after), where=after > 0)
    return scaled


def with_effect(forecast: Array, without: Array, treated: Array) -> Array:
    """The forecast's cases, changed in the ratio of the model's two arms.

    Where the model falls short of the forecast, a rise counts only for the cases that it adds: a
    ratio to an epidemic that has burnt out would be without bound.
    """
    scale = forecast / np.maximum(without, np.finfo(float).eps)
    scale = np.where(treated > without, np.minimum(scale, 1), scale)
    return np.maximum(forecast + scale * (treated - without), 0)
