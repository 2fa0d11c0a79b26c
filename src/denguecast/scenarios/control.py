"""How far measures lower Rt, the effort that brings it below 1, and what that rests on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import next_generation
from denguecast.model.expression import names_in
from denguecast.scenarios.arms import Future
from denguecast.scenarios.measures import (
    Constants,
    Measure,
    changed_constants,
    changed_states,
    overridden,
)
from denguecast.statespace.dynamics import reproduction_number

_HALVINGS = 11
_PROBE_DRAWS = 16
# An assumed value matters if this factor on it moves the fall in Rt by this share of itself.
_NUDGE, _NOTICEABLE = 1.25, 0.01


class Control:
    """A measure's full effect on Rt: the factor on it by the campaign's last day.

    Fewer breeding sites take weeks to mean fewer adults, so the model is run through the campaign.
    It is run without infection, or else the immunity that the measure forgoes would count too.
    """

    def __init__(self, future: Future, states: Array, constants: Constants) -> None:
        self._future, self._constants = future, constants
        model = future.statistical.model
        is_infected = np.isin(list(model.states), next_generation(model).infected)
        self._states = np.where(is_infected[:, None], 0, states)
        self._untreated = self._last_rt([])

    def factor(self, measures: Sequence[Measure]) -> Array:
        with np.errstate(all="ignore"):
            return self._last_rt(measures) / self._untreated

    def effort_needed(self, measure: Measure, reproduction: Array) -> Array:
        """Each draw's least effort for an Rt below 1. It is infinite where none is enough."""

        def is_enough(effort: Array) -> NDArray[np.bool_]:
            return reproduction * self.factor([measure._replace(effort=effort)]) < 1

        # The most itself is never tried: mu / (1 - effort) has no value there.
        low, most = np.zeros_like(reproduction), measure.intervention.most_effort
        high = low + most
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            enough = is_enough(middle)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.select([reproduction < 1, high < most], [0, high], np.inf)

    def rests_on(self, measures: Sequence[Measure], assumed: Sequence[str]) -> list[str]:
        """Those of the `assumed` values that change how far Rt falls, the weightiest first."""
        few = {n: v[:_PROBE_DRAWS] if np.ndim(v) else v for n, v in self._constants.items()}

        def fall(new: Constants) -> Array:
            constants = overridden(self._future.statistical, few, new)
            probe = Control(self._future, self._states[:, :_PROBE_DRAWS], constants)
            return 1 - probe.factor(measures)

        usual = fall({})
        moves = {
            name: np.nan_to_num(np.abs(fall({name: few[name] * _NUDGE}) - usual)).mean()
            for name in assumed
        }
        least = max(_NOTICEABLE * np.nan_to_num(np.abs(usual)).mean(), 1e-4)
        return sorted((n for n in moves if moves[n] > least), key=lambda n: -moves[n])

    def _last_rt(self, measures: Sequence[Measure]) -> Array:
        future, statistical = self._future, self._future.statistical
        constants = changed_constants(statistical, measures, self._constants)
        states = changed_states(statistical.model, measures, self._constants, self._states)
        idle = overridden(statistical, constants, {statistical.transmission: np.float64(0)})
        for begin, finish in future.pieces(future.start, future.end):
            states, _ = future.advance(states, idle, begin, finish)
        return reproduction_number(statistical, constants, np.maximum(states, 0), future.end)


def assumed_parameters(future: Future) -> list[str]:
    """The values in the model's rates that the model file gives and no data changed."""
    statistical, model = future.statistical, future.statistical.model
    given = {*statistical.priors, statistical.transmission, model.population, *model.covariates}
    # A number times the population, or times a scale made from it, is still a number given.
    scales = {n for n in model.constants if names_in(model.parameters[n]) == {model.population}}
    return [
        name
        for name in model.constants
        if name not in {*given, model.reporting}
        and names_in(model.parameters[name]) <= {model.population, *scales}
        and not {name, *model.depending_on([name])}.isdisjoint(future.names)
    ]
