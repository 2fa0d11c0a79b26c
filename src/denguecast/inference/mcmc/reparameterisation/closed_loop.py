"""The ODE model under feedback control of its transmission.

As a period opens, transmission is set to `exp(u) / (susceptible * (rho * force)**gain)`, where
`force` is the force of infection at a transmission of 1. With a gain of 1, the set point `u` is the
log rate of reported infections. A change in one set point dies away, where one in transmission
would last.

At any gain the loss of susceptible people is made up for in full, so the same set points give the
same counts whatever `rho` is. Otherwise the posterior would be a curved ridge, where chains stick.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.system import shifted_system
from denguecast.kernels.compiled import Control, kernels_for
from denguecast.kernels.system import GAIN, LEVEL_SHIFT
from denguecast.model.expression import evaluate
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

STEP = 1e-3  # of finite differences
MOST_LAGS = 24
_CONTROL = tuple(Control(1e-6, record=False))


class ClosedLoop:
    """The solve in NumPy, at fixed unknowns. Its outputs are logs: transmission, then counts."""

    def __init__(
        self,
        statistical: StatisticalModel,
        periods: Periods,
        unknowns: Mapping[str, float],
        shifts: Array,
        gain: float,
    ) -> None:
        self.statistical, self.edges, self.unknowns = statistical, periods.edges, unknowns
        self.system = shifted_system(statistical, has_feedback=True)
        self.solve = kernels_for(self.system).solve
        self.values = statistical.parameters(
            statistical.model_values(unknowns) | dict(periods.forcing)
        )
        self.values |= {GAIN: gain, LEVEL_SHIFT: shifts}
        self.start = np.array(statistical.start(unknowns), dtype=float)
        self.offset = gain * np.log(statistical.reporting(statistical.observed[0], unknowns))
        self.column = self.system.parameters.index(statistical.transmission)
        self.table = np.column_stack(
            [np.broadcast_to(self.values[name], len(periods)) for name in self.system.parameters]
        )

    def set_points_of(self, log_transmission: Array, log_states: Array) -> Array:
        starts = np.column_stack([self.start, np.exp(log_states[:, :-1])])
        at_start = self._with(starts, self.edges[:-1], slice(None))
        with np.errstate(all="ignore"):
            feedback = evaluate(self.system.feedback, at_start)
        return log_transmission + feedback + at_start[GAIN] * at_start[LEVEL_SHIFT] + self.offset

    def outputs(self, set_points: Array) -> tuple[Array, Array]:
        states, totals = self._run(self.start, set_points, 0)
        return self._logs(states.T, totals.T, np.arange(len(set_points))), states

    def response(self, set_points: Array, states: Array) -> Array:
        """Each output's impulse response to the set points up to its period, oldest first."""
        count = len(set_points)
        starts = np.vstack([self.start, states])
        ends = np.ones((2, count, MOST_LAGS, states.shape[1]))
        totals = np.ones((2, count, MOST_LAGS, len(self.system.tracked)))
        for t in range(count):
            window = set_points[t : t + MOST_LAGS].copy()
            for side in (0, 1):
                ends[side, t, : len(window)], totals[side, t, : len(window)] = self._run(
                    starts[t], window, t
                )
                window[0] += STEP
        reached = np.arange(count)[:, None] + np.arange(MOST_LAGS)
        logs = self._logs(
            np.moveaxis(ends, -1, 0), np.moveaxis(totals, -1, 0), np.minimum(reached, count - 1)
        )
        slopes = (logs[:, 1] - logs[:, 0]) / STEP
        response = np.zeros_like(slopes)
        for lag in range(min(MOST_LAGS, count)):
            response[:, lag:, -1 - lag] = slopes[:, : count - lag, lag]
        return response

    def _run(self, start: Array, set_points: Array, first: int) -> tuple[Array, Array]:
        stop = first + len(set_points)
        table = self.table[first:stop].copy()
        table[:, self.column] = set_points - self.offset
        every = np.arange(table.shape[1])
        return self.solve(start, table[0], table, every, self.edges[first : stop + 1], _CONTROL)[:2]

    def _logs(self, states: Array, totals: Array, periods: Any) -> Array:
        at_end = self._with(states, self.edges[periods + 1], periods)
        at_end[self.statistical.transmission] = totals[-1] / np.diff(self.edges)[periods]
        expected = self.statistical.expected(self.unknowns, list(totals), at_end)
        with np.errstate(all="ignore"):
            return np.log([at_end[self.statistical.transmission], *expected])

    def _with(self, states: Array, time: Array, periods: Any) -> dict[str, Any]:
        values = {name: v[periods] if np.ndim(v) else v for name, v in self.values.items()}
        return values | dict(zip(self.system.states, states, strict=True)) | {"t": time}
