"""The disease-free equilibrium, and R0 there (van den Driessche and Watmough 2002)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from denguecast._util.arrays import Array
from denguecast.analysis.field import Field, active_states, columns
from denguecast.analysis.reproduction import closure, emptied, next_generation
from denguecast.analysis.settling import settle
from denguecast.model.description import Model
from denguecast.model.expression import evaluate

# Bounds the memory of the Jacobians held at once.
_CELLS = 4_000_000


class DiseaseFree:
    """Where the model comes to rest if nobody was ever infected. It must not use the time."""

    def __init__(self, model: Model) -> None:
        self.generation = next_generation(model)
        self.model = _without_importation(model, self.generation.infected)
        self.imports = self.model is not model
        healthy = [name for name in active_states(model) if name not in self.generation.infected]
        self.field = Field(self.model, healthy)

    def number(self, given: Mapping[str, Any], *, checked: bool = True) -> Array:
        """R0 with these values, which may be arrays.

        It is NaN where nothing comes to rest and, if `checked`, where a rate is negative.
        """
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        flat = {name: np.broadcast_to(value, shape).ravel() for name, value in given.items()}
        points = int(np.prod(shape))
        numbers = np.empty(points)
        batch = _CELLS // len(self.model.states) ** 2
        for first in range(0, points, batch):
            part = {name: value[first : first + batch] for name, value in flat.items()}
            values = self.values(part, min(batch, points - first))
            valid = np.isfinite(sum(values[name] for name in self.field.states))
            if checked:
                valid = valid & self._rates_are_positive(values)
            numbers[first : first + batch] = np.where(valid, self.generation.number(values), np.nan)
        return numbers.reshape(shape)

    def _rates_are_positive(self, values: Mapping[str, Any]) -> Any:
        leaving = self.generation.transition.todok()
        rates = [rate if i == j else -rate for (i, j), rate in leaving.items()]
        positive: Any = True
        with np.errstate(all="ignore"):
            for rate in (*self.generation.infection.values(), *rates):
                positive = positive & (evaluate(rate, values) >= 0)
        return positive

    def values(self, given: Mapping[str, Any], points: int) -> dict[str, Any]:
        """Every constant, and every state at rest."""
        values = self.model.evaluate(given)
        start = columns([evaluate(self.start[name], values) for name in self.field.states], points)
        rest = settle(self.field, start, self.field.constants_at(values, points))
        empty = dict.fromkeys(self.model.states, np.float64(0))
        return values | empty | dict(zip(self.field.states, rest.T, strict=True))

    @cached_property
    def state(self) -> dict[str, float]:
        values = self.values({}, 1)
        return {name: float(np.squeeze(values[name])) for name in self.model.states}

    @cached_property
    def start(self) -> dict[str, sympy.Expr]:
        """The initial states, with those who are or were infected made susceptible again.

        In a closed population any number of immune people is an equilibrium, and R0 means none.
        """
        flows = [flow for flow in self.model.flows.values() if flow.source and flow.target]
        susceptible = {flow.source for flow in flows if flow.infects and flow.source}
        touched = closure(
            set(self.generation.infected), lambda s: (f.target for f in flows if f.source == s)
        )
        start = {name: sympy.Symbol(name) for name in self.model.states}
        for name in sorted(touched):
            upstream = closure({name}, lambda s: (f.source for f in flows if f.target == s))
            homes = sorted(upstream & susceptible - set(self.generation.infected))
            home = max(homes, key=lambda s: (s not in touched, self.model.values[s]), default=None)
            if home is not None:
                start[name] -= sympy.Symbol(name)
                start[home] += sympy.Symbol(name)
        return start


def _without_importation(model: Model, infected: tuple[str, ...]) -> Model:
    """Without the infections that arrive when nobody here is infected, which R0 leaves out."""
    changed = {
        name: replace(flow, rate=model.rates[name] - imported)
        for name, flow in model.flows.items()
        if flow.target in infected and (imported := emptied(model.rates[name], infected)) != 0
    }
    return replace(model, flows={**model.flows, **changed}) if changed else model
