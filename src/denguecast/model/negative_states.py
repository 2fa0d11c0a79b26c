"""States that fall below zero, and the flows that take them there."""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.model.description import Model
from denguecast.model.expression import TIME, evaluate

# As a share of the state's greatest size. Anything smaller may be the solver's own error.
_ROUNDING = 1e-9


def negative_states(model: Model, times: Array, states: Array) -> str | None:
    """A warning, if there is cause for one. `states` has a row for each of `times`."""
    negative = states < -_ROUNDING * np.abs(states).max(axis=0) - 1e-20
    if not negative.any():
        return None
    row, column = np.argwhere(negative)[0]
    names = list(model.states)
    name, later = names[column], [names[i] for i in np.flatnonzero(negative.any(0)) if i != column]
    if times[row] == 0:
        fault = f"{name} starts at {states[row, column]:.3g}. Check its initial value."
    else:
        point = dict(zip(names, states[row], strict=True)) | {TIME.name: times[row], name: 0.0}
        draining = " and ".join(_draining(model, name, model.values | point)) or "its flows"
        fault = (
            f"{name} is negative by time {times[row]:.4g}, and falls to "
            f"{states[:, column].min():.3g}. Check {draining}: no rate should drain an empty state."
        )
    also = f" Also negative: {', '.join(later)}." if later else ""
    return f"{model.origin} has a negative state, which no population can have. {fault}{also}"


def _draining(model: Model, state: str, values: dict[str, float]) -> list[str]:
    numbers = {name: np.float64(value) for name, value in values.items()}
    with np.errstate(all="ignore"):
        return [
            name
            for name, flow in model.flows.items()
            if ((flow.source == state) - (flow.target == state))
            * evaluate(model.rates[name], numbers)
            > 0
        ]
