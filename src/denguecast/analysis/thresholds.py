"""The numbers that decide between growth and decline: at rest, along a path and over a grid."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.analysis.averaging import without_time
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.formula import Formula
from denguecast.analysis.offspring import offspring_numbers
from denguecast.analysis.reproduction import next_generation
from denguecast.model.description import Model, Values
from denguecast.model.expression import TIME
from denguecast.model.loading import ModelLike, load_model

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 250_000

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Threshold:
    """A number that decides between growth, above 1, and decline: R0, Q or Q0.

    `critical_values` holds, for each parameter that can, the value that alone makes the number 1.
    `intervals` holds a posterior's 5%, 50% and 95% points, of the `value` and the `elasticities`.
    """

    value: float
    formula: Formula | None
    elasticities: dict[str, float] | None
    critical_values: dict[str, float]
    sobol: dict[str, dict[str, float]] | None
    intervals: dict[str, Any] | None


def threshold_numbers(model: Model) -> dict[str, DiseaseFree]:
    """R0, or for a model without infection its offspring numbers. It must not use the time."""
    if not any(flow.infects for flow in model.flows.values()) and (
        found := offspring_numbers(model)
    ):
        return found
    return {"R0": DiseaseFree(model)}


def effective_number(model: Model, times: ArrayLike) -> Array:
    """Rt along the model's own path."""
    generation = next_generation(model)
    moments = np.asarray(times, dtype=float)
    values = {**model.values, TIME.name: moments}
    if moments.any():
        from denguecast.kernels.simulation import simulate

        path = simulate(model, moments)
        values |= {name: path[name].to_numpy() for name in model.states}
    numbers = {name: np.asarray(value) for name, value in values.items()}
    return np.broadcast_to(generation.number(numbers), moments.shape)


def sweep(
    model: ModelLike, over: Mapping[str, ArrayLike], *, values: Values | None = None
) -> "pd.DataFrame":
    """R0 at every combination of the values in `over`, for one or two parameters.

    R0 is in the next-generation form. A model without infection gives Q and Q0 instead. What is
    defined by a swept parameter follows it, so `values={"b": "a"}` sweeps `b` together with `a`.
    """
    import pandas as pd

    model = load_model(model).with_values(values)
    axes = _axes(model, over)
    moving = {name: model.values[name] for name in axes if name not in model.constants}
    steady, notes = without_time(model.with_values(moving))
    for note in notes:
        logger.info(note)
    grid = dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    numbers = {name: free.number(grid) for name, free in threshold_numbers(steady).items()}
    for name, column in numbers.items():
        if name in grid:
            raise InputError(f"{name} is also the name of the result. Rename the parameter.")
        if undefined := np.count_nonzero(~np.isfinite(column)):
            logger.warning(
                f"{name} is undefined at {undefined} of {len(column)} points, where a rate is "
                "negative or the model never comes to rest."
            )
    return pd.DataFrame(grid | numbers)


def _axes(model: Model, over: Mapping[str, ArrayLike]) -> dict[str, Array]:
    if not 1 <= len(over) <= 2:
        raise InputError(f"A sweep takes one or two parameters, not {len(over)}.")
    model.check_settable(over)
    try:
        axes = {name: np.asarray(given, dtype=float).ravel() for name, given in over.items()}
    except (TypeError, ValueError):
        raise InputError("A sweep's values must be numbers, such as [0.1, 0.2, 0.3].") from None
    size = prod(map(len, axes.values()))
    if not 0 < size <= MAX_POINTS or not all(np.isfinite(axis).all() for axis in axes.values()):
        raise InputError(f"A sweep takes from 1 to {MAX_POINTS:,} points, all of them finite.")
    return axes
