"""The state on the first day of the data, as a function of one unknown: the cases then."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from denguecast._util.errors import InputError
from denguecast.analysis.reproduction import evaluated, next_generation
from denguecast.model.description import Model
from denguecast.model.expression import evaluate

_MOST_INFECTED = 0.25
_GENERATIONS = 12
_FACTORS = np.logspace(-9, 9, 181)


@dataclass(frozen=True)
class Seeding:
    """The infected states that yield one observed case a period, and the most cases that fit."""

    per_case: Mapping[str, float]
    capacity: float

    def infected(self, cases: Any) -> dict[str, Any]:
        bounded = cases / (1 + cases / self.capacity)
        return {name: share * bounded for name, share in self.per_case.items()}


def threshold(model: Model, parameter: str, values: Mapping[str, Any]) -> float:
    """The value of `parameter` at which Rt is 1 at the start."""
    candidates = (abs(model.values[parameter]) or 1.0) * _FACTORS
    numbers = next_generation(model).number(model.evaluate({**values, parameter: candidates}))
    if not (numbers.ndim and numbers[0] < 1 < numbers[-1]):
        raise InputError(
            f"{model.origin}: transmission: no value of {parameter} brings Rt to 1. Name a "
            "parameter that multiplies the rate of infection."
        )
    return float(np.exp(np.interp(0, np.log(numbers), np.log(candidates))))


def seeding(
    model: Model, observed: sympy.Expr, duration: float, values: Mapping[str, Any]
) -> Seeding:
    """Infected states in the proportions that they keep while cases neither rise nor fall.

    A period's cases are `duration` times the expanded expression `observed`, and `values` make Rt
    equal 1.
    """
    generation = next_generation(model)
    at_start = {"t": 0.0, **model.evaluate(values)}
    infection = evaluated(generation.infection, at_start)
    offspring = np.linalg.solve(evaluated(generation.transition, at_start), infection)
    # Starting from the file's own values keeps its mix of serotypes, which an eigenvector loses.
    shares = np.array([at_start[name] for name in generation.infected], dtype=float)
    shares = shares if shares.any() else np.ones_like(shares)
    shares = np.linalg.matrix_power((np.eye(len(shares)) + offspring) / 2, _GENERATIONS) @ shares
    share_of = dict(zip(generation.infected, shares, strict=True))
    room = min(
        _MOST_INFECTED * sum(at_start[name] for name in pool) / taken
        if set(pool) - set(share_of)
        else _saturation(model, at_start, share_of)
        for pool in model.pools
        if (taken := sum(share_of.get(name, 0) for name in pool)) > 0
    )

    def cases(multiple: float) -> float:
        return evaluate(observed, at_start | {n: multiple * s for n, s in share_of.items()})

    step = 1e-6 * room
    per_multiple = duration * (cases(step) - cases(0)) / step if step > 0 else 0
    if not per_multiple > 0:
        raise InputError(
            f"{model.origin}: observed.cases: it does not grow with the infected states. "
            "Name a flow of new cases, or an infected state."
        )
    return Seeding({n: float(s / per_multiple) for n, s in share_of.items()}, room * per_multiple)


def _saturation(model: Model, at_start: Mapping[str, Any], share_of: Mapping[str, float]) -> float:
    """The room where the susceptible are no state but 1 - h or N - I, which only the rates show."""
    multiples = np.append(0, np.logspace(-9, 12, 421) / max(share_of.values()))
    values = {**at_start, **{name: multiples * share for name, share in share_of.items()}}
    fits = multiples[1:] > 0
    with np.errstate(all="ignore"):
        for name in (name for name, flow in model.flows.items() if flow.infects):
            rate = evaluate(model.rates[name], values) + 0 * multiples
            slope = (rate[1:] - rate[0]) / multiples[1:]
            fits &= slope >= (1 - _MOST_INFECTED) * slope[0]
    return float(multiples[max(int(np.cumprod(fits).sum()), 1)])
