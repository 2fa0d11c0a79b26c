"""The model linearised about a likely path, which the change of variables is built on.

A poor guide slows the sampler; it cannot change the posterior.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import SolverError
from denguecast.inference.fitted import Paths
from denguecast.kernels.compiled import Control, kernels_for
from denguecast.kernels.system import GAIN
from denguecast.model.expression import evaluate
from denguecast.statespace.likelihood import log_mass
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

_CONTROL = tuple(Control(1e-6, record=False))
_NUDGE = 1e-3
_MOST_LAGS = 24
_CALM, _FORGOTTEN = 0.1, 0.012
_GAINS = (1.0, 0.5, 0.25, 0.12, 0.06)


class Reference(NamedTuple):
    """A rough posterior: medians of the unknowns, and means and spreads of logs by period."""

    unknowns: Mapping[str, float]
    log_states: Array
    log_transmission: Array
    log_expected: Array
    log_expected_sd: Array


@dataclass(frozen=True)
class Guide:
    """Near `steering`, the outputs are `level + lags * steering's change + slopes @ statics'`.

    The outputs are log transmission, then each series' log expected count. `lags[o, t]` is output
    `o`'s response to the steering of the periods up to `t`, oldest first. The statics are those in
    `anchors`, on the log scale if `logged`. Each count acts as a normal observation, `pseudo`, with
    `precision` at the reference's noise.
    """

    gain: float
    steering: Array
    level: Array
    lags: Array
    slopes: Array
    anchors: dict[str, float]
    logged: frozenset[str]
    pseudo: Array
    precision: Array
    reference: Reference


def reference_of(paths: Paths) -> Reference:
    logs = np.log(paths.expected)
    return Reference(
        {name: float(np.median(draws)) for name, draws in paths.last.unknowns.items()},
        paths.log_states,
        np.log(paths.transmission).mean(axis=-1),
        logs.mean(axis=-1),
        logs.std(axis=-1),
    )


def make_guide(
    statistical: StatisticalModel, periods: Periods, counts: Array, reference: Reference
) -> Guide:
    steered, steering, level, lags = _calmest(statistical, periods, reference)
    gain = steered.values[GAIN]
    matters = np.quantile(np.abs(lags), 0.75, axis=1).max(axis=0) > _FORGOTTEN
    others = statistical.statics[len(statistical.coefficients) :]
    logged = {n for n in others if statistical.priors[n].at_scores(np.array([-4.0]))[0] > 0}
    slopes = np.zeros((*level.shape, len(others)))
    for column, name in enumerate(others):
        value = reference.unknowns[name]
        step = _NUDGE * (1.0 if name in logged else abs(value) or 1.0)
        nudged = {
            **reference.unknowns,
            name: value * np.exp(step) if name in logged else value + step,
        }
        moved, _ = Steered(statistical, periods, nudged, gain).outputs(steering)
        slopes[..., column] = np.nan_to_num(moved - level) / step
    return Guide(
        gain,
        steering,
        level,
        np.ascontiguousarray(lags[:, :, min(np.argmax(matters), _MOST_LAGS - 2) :]),
        slopes,
        {name: reference.unknowns[name] for name in others},
        frozenset(logged),
        *_pseudo_observations(statistical, counts, reference),
        reference,
    )


def _calmest(
    statistical: StatisticalModel, periods: Periods, reference: Reference
) -> "tuple[Steered, Array, Array, Array]":
    """The solve that soonest forgets a nudge, with its steering, outputs and lags.

    Where a period is as long as a generation, full steering overshoots and oscillates. But an
    epidemic that uses up the susceptible is remembered at any gain, and then a high one is best.
    """
    tried = {}
    for gain in _GAINS:
        steered = Steered(statistical, periods, reference.unknowns, gain)
        steering = steered.steering_of(reference)
        level, states = steered.outputs(steering)
        if np.isfinite(level).all() and np.isfinite(lags := steered.lags(steering, states)).all():
            memory = np.abs(lags[:, :, :4]).max()
            if memory < _CALM:
                return steered, steering, level, lags
            tried[memory / gain] = (steered, steering, level, lags)
    if not tried:
        raise SolverError(
            f"{statistical.model.origin} cannot be made to follow these counts. Check the "
            "population, and that the model does not run out of susceptible people."
        )
    return tried[min(tried)]


class Steered:
    """The steered solve in NumPy, at fixed unknowns."""

    def __init__(
        self,
        statistical: StatisticalModel,
        periods: Periods,
        unknowns: Mapping[str, float],
        gain: float,
    ) -> None:
        self.statistical, self.edges, self.unknowns = statistical, periods.edges, unknowns
        self.system = statistical.system(steered=True)
        self.solve = kernels_for(self.system).solve
        self.values = statistical.parameters(
            statistical.model_values(unknowns) | dict(periods.forcing)
        )
        self.values[GAIN] = gain
        self.start = np.array(statistical.start(unknowns), dtype=float)
        self.offset = gain * np.log(statistical.reporting(statistical.observed[0], unknowns))
        self.column = self.system.parameters.index(statistical.transmission)
        self.table = np.column_stack(
            [np.broadcast_to(self.values[name], len(periods)) for name in self.system.parameters]
        )

    def steering_of(self, reference: Reference) -> Array:
        starts = np.column_stack([self.start, np.exp(reference.log_states[:, :-1])])
        pressure = evaluate(self.system.pressure, self._with(starts, self.edges[:-1], slice(None)))
        with np.errstate(divide="ignore"):
            return reference.log_transmission + self.values[GAIN] * np.log(pressure) + self.offset

    def outputs(self, steering: Array) -> tuple[Array, Array]:
        states, totals = self._run(self.start, steering, 0)
        return self._logs(states.T, totals.T, np.arange(len(steering))), states

    def lags(self, steering: Array, states: Array) -> Array:
        count = len(steering)
        starts = np.vstack([self.start, states])
        ends = np.ones((2, count, _MOST_LAGS, states.shape[1]))
        totals = np.ones((2, count, _MOST_LAGS, len(self.system.tracked)))
        for t in range(count):
            window = steering[t : t + _MOST_LAGS].copy()
            for side in (0, 1):
                ends[side, t, : len(window)], totals[side, t, : len(window)] = self._run(
                    starts[t], window, t
                )
                window[0] += _NUDGE
        reached = np.arange(count)[:, None] + np.arange(_MOST_LAGS)
        logs = self._logs(
            np.moveaxis(ends, -1, 0), np.moveaxis(totals, -1, 0), np.minimum(reached, count - 1)
        )
        response = (logs[:, 1] - logs[:, 0]) / _NUDGE
        lags = np.zeros_like(response)
        for lag in range(min(_MOST_LAGS, count)):
            lags[:, lag:, -1 - lag] = response[:, : count - lag, lag]
        return lags

    def _run(self, start: Array, steering: Array, first: int) -> tuple[Array, Array]:
        stop = first + len(steering)
        table = self.table[first:stop].copy()
        table[:, self.column] = steering - self.offset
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


def _pseudo_observations(
    statistical: StatisticalModel, counts: Array, reference: Reference
) -> tuple[Array, Array]:
    """Each log likelihood's mean slope and curvature over the reference, by Stein's identities."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    weights /= weights.sum()
    mean, sd = reference.log_expected, np.maximum(reference.log_expected_sd, 1e-3)
    noise = np.array([reference.unknowns[observed.noise] for observed in statistical.observed])
    expected = np.exp(mean[..., None] + sd[..., None] * nodes)
    logs = log_mass(statistical.likelihood, counts.T[..., None], expected, noise[:, None, None])
    logs = np.nan_to_num(logs, nan=0.0, neginf=-700.0)
    slope = logs @ (weights * nodes) / sd
    # An outlier's curvature is negative; it still pulls.
    precision = np.maximum(logs @ (weights * (1 - nodes**2)) / sd**2, np.abs(slope) / 2 + 1e-9)
    return mean + slope / precision, precision
