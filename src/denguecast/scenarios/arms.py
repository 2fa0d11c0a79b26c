"""The future with and without the measures: the same draws, under the same chance events."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.kernels.compiled import kernels_for
from denguecast.scenarios.anchor import nudge, nudged
from denguecast.scenarios.final_state import FinalState
from denguecast.scenarios.measures import (
    Constants,
    Measure,
    changed_constants,
    changed_states,
    check_values,
)
from denguecast.statespace.dynamics import TOLERANCE, Dynamics, reproduction_number


class Arm(NamedTuple):
    """A row per period and a column per draw. `opening` has the states as the campaign begins.

    `nudges` are the factors on the infected after each period.
    """

    cases: Array
    reproduction: Array
    opening: Array
    nudges: Array


class Future:
    """The periods ahead. A campaign runs from `start` to `end`, which are in model time."""

    def __init__(self, final: FinalState, horizon: int, span: Sequence[float], seed: int) -> None:
        """`span` holds the campaign's start and end, in periods from the end of the data."""
        self.statistical, self.members = final.statistical, final.members
        known = len(final.cases)
        self.periods = self.statistical.periods(final.cases, horizon).between(
            known, known + horizon
        )
        self.start, self.end = np.interp(span, np.arange(horizon + 1), self.periods.edges)
        system = self.statistical.system()
        self.names, self._kernel = system.parameters, kernels_for(system).ensemble_step
        self.constants = self._draw_constants(np.random.default_rng(seed))

    def following(self, forecast: Array) -> Arm:
        """The arm without a change, nudged towards the `forecast`'s cases."""
        return self._run([], lambda k, cases: nudge(forecast[k], cases))

    def changed(self, measures: Sequence[Measure], nudges: Array) -> Arm:
        return self._run(measures, lambda k, _: nudges[k])

    def _run(self, measures: Sequence[Measure], nudge_after: Callable[[int, Array], Array]) -> Arm:
        statistical, edges = self.statistical, self.periods.edges
        states = opening = self.members.states
        cases, reproduction, nudges = np.empty((3, len(self.periods), states.shape[1]))
        for k, usual in enumerate(self.constants):
            totals = np.zeros(1)
            for begin, finish in self.pieces(edges[k], edges[k + 1]):
                constants = usual
                if self.start <= begin < self.end:
                    constants = self._in_force(measures, usual)
                if begin == self.start:
                    opening, states = states, self._begun(measures, usual, states)
                states, gained = self.advance(states, constants, begin, finish)
                totals = totals + gained
            at_end = dict(zip(statistical.model.states, states, strict=True), t=finish)
            cases[k] = statistical.expected(self.members.unknowns, [*totals], constants | at_end)[0]
            reproduction[k] = reproduction_number(statistical, constants, states, finish)
            nudges[k] = nudge_after(k, cases[k])
            states = nudged(statistical.model, states, nudges[k])
        return Arm(np.maximum(cases, 0), reproduction, opening, nudges)

    def pieces(self, begin: float, finish: float) -> list[tuple[float, float]]:
        """This span, cut where a period or the campaign begins or ends."""
        cuts = np.unique([*self.periods.edges, self.start, self.end])
        return list(pairwise(cuts[(begin <= cuts) & (cuts <= finish)]))

    def advance(
        self, states: Array, constants: Constants, begin: float, finish: float
    ) -> tuple[Array, Array]:
        rows = np.array([np.broadcast_to(constants[n], states.shape[1:]) for n in self.names])
        return self._kernel(states, np.ascontiguousarray(rows, float), begin, finish, TOLERANCE)

    def _draw_constants(self, rng: np.random.Generator) -> list[Constants]:
        """Each period's, with transmission wandering as the statistical model has it."""
        dynamics, members, drawn = Dynamics(self.statistical), self.members, []
        for k in range(len(self.periods)):
            noise = rng.standard_normal(len(members.deviation))
            members, _ = dynamics.advance(members, self.periods, k, noise)
            drawn.append(dynamics.parameters(members.unknowns, members.deviation, self.periods, k))
        return drawn

    def _in_force(self, measures: Sequence[Measure], usual: Constants) -> Constants:
        constants = changed_constants(self.statistical, measures, usual)
        check_values(self.statistical.model, usual, {n: constants[n] for n in self.names})
        return constants

    def _begun(self, measures: Sequence[Measure], usual: Constants, states: Array) -> Array:
        model, solved = self.statistical.model, np.isfinite(states).all(axis=0)
        changed = changed_states(model, measures, usual, states)

        def named(rows: Array) -> Mapping[str, Array]:
            return dict(zip(model.states, rows[:, solved], strict=True))

        check_values(model, named(states), named(changed))
        return changed
