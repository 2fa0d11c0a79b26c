"""The groups that the filter's result and the MCMC's have in common."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import next_generation
from denguecast.inference.information import information
from denguecast.model.description import Model
from denguecast.results.datatree import draws_dataset
from denguecast.statespace.dynamics import Members
from denguecast.statespace.periods import Periods
from denguecast.statespace.projection import Projection
from denguecast.statespace.statistical_model import StatisticalModel


class Paths(NamedTuple):
    """Draws of the past: a row per period and a column per draw; `expected` has the series first.

    `log_states` is the mean over the draws, a row per state. `shifts` is the log factor by which
    the infected states jump as each period opens.
    """

    transmission: Array
    expected: Array
    reproduction: Array
    log_states: Array
    last: Members
    shifts: Array


def common_groups(
    statistical: StatisticalModel, periods: Periods, paths: Paths, ahead: Projection, chains: int
) -> dict[str, xr.Dataset]:
    count, draws = paths.transmission.shape
    unknowns = {name: paths.last.unknowns[name] for name in statistical.priors}
    posterior = {
        **reproduction_numbers(statistical.model, paths.reproduction),
        **{o.expected: path for o, path in zip(statistical.observed, paths.expected, strict=True)},
        statistical.transmission: paths.transmission,
        **unknowns,
        **{name: np.full(draws, value) for name, value in statistical.fixed.items()},
        "final_state": (("state",), paths.last.states),
        "final_deviation": paths.last.deviation,
    }
    future = projected(statistical, ahead) | reproduction_numbers(
        statistical.model, ahead.reproduction
    )
    return {
        "posterior": draws_dataset(
            posterior, chains, periods.dates[:count], state=list(statistical.model.states)
        ),
        "predictions": draws_dataset(future, chains, periods.dates[count:]),
        "information": information(statistical.priors, unknowns),
    }


def projected(statistical: StatisticalModel, projection: Projection) -> dict[str, Any]:
    variables = {"Rt": projection.reproduction}
    for series, observed in enumerate(statistical.observed):
        variables[observed.column] = projection.counts[series]
        variables[observed.expected] = projection.expected[series]
    return variables


def reproduction_numbers(model: Model, next_generation_form: Array) -> dict[str, Array]:
    """From person to person takes two generations where a vector lies between, and else one."""
    generations = 2 if next_generation(model).alternates else 1
    return {"Rt": next_generation_form, "Rt_human": next_generation_form**generations}


def describe(statistical: StatisticalModel) -> dict[str, Any]:
    """The settings that a result records."""
    return {
        "likelihood": statistical.likelihood,
        "covariates": [f"{c.column}:{c.lag}" for c in statistical.covariates],
        "observe": next((o.column for o in statistical.observed[1:]), None),
        "priors": {name: str(prior) for name, prior in statistical.priors.items()},
        "trust": [
            *map(str, statistical.overruled.trusted),
            *["all"] * statistical.overruled.trusts_all,
        ],
        "distrust": [*map(str, statistical.overruled.distrusted)],
        "fixed": dict(statistical.fixed),
        "log_centre": statistical.log_centre,
    }
