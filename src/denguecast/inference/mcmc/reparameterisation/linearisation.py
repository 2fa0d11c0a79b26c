"""The closed loop linearised about a reference path: a Laplace approximation of the posterior.

A poor linearisation slows the sampler; it cannot change the posterior.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import SolverError
from denguecast.inference.fitted import Paths
from denguecast.inference.mcmc.reparameterisation.closed_loop import MOST_LAGS, STEP, ClosedLoop
from denguecast.kernels.system import GAIN
from denguecast.statespace import hidden_markov
from denguecast.statespace.likelihood import log_mass
from denguecast.statespace.periods import Periods
from denguecast.statespace.reporting import state_masses
from denguecast.statespace.statistical_model import StatisticalModel

# The oldest impulse responses must be under the first; those under the second are dropped.
_DECAYED, _NEGLIGIBLE = 0.1, 0.012
_GAINS = (1.0, 0.5, 0.25, 0.12, 0.06)


class Reference(NamedTuple):
    """A rough posterior: medians of the unknowns, and means and spreads of logs by period."""

    unknowns: Mapping[str, float]
    log_states: Array
    log_transmission: Array
    log_expected: Array
    log_expected_sd: Array
    shifts: Array


@dataclass(frozen=True)
class Linearisation:
    """Near `set_points`, `outputs` move by `response` to them and by `slopes` in the statics.

    The outputs are log transmission, then each series' log expected count. `response[o, t]` is that
    of output `o` to the set points of the periods up to `t`, oldest first. The statics are those in
    `anchors`, on the log scale if `logged`. Each count acts as a normal pseudo-observation,
    `pseudo`, with `precision` at the reference's noise.
    """

    gain: float
    set_points: Array
    outputs: Array
    response: Array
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
        paths.shifts,
    )


def linearise(
    statistical: StatisticalModel, periods: Periods, counts: Array, reference: Reference
) -> Linearisation:
    loop, set_points, outputs, response = _choose_gain(statistical, periods, reference)
    gain = loop.values[GAIN]
    matters = np.quantile(np.abs(response), 0.75, axis=1).max(axis=0) > _NEGLIGIBLE
    others = statistical.statics[len(statistical.coefficients) :]
    logged = {n for n in others if statistical.priors[n].at_scores(np.array([-4.0]))[0] > 0}
    slopes = np.zeros((*outputs.shape, len(others)))
    for column, name in enumerate(others):
        value = reference.unknowns[name]
        step = STEP * (1.0 if name in logged else abs(value) or 1.0)
        stepped = {
            **reference.unknowns,
            name: value * np.exp(step) if name in logged else value + step,
        }
        moved = ClosedLoop(statistical, periods, stepped, reference.shifts, gain)
        slopes[..., column] = np.nan_to_num(moved.outputs(set_points)[0] - outputs) / step
    return Linearisation(
        gain,
        set_points,
        outputs,
        np.ascontiguousarray(response[:, :, min(np.argmax(matters), MOST_LAGS - 2) :]),
        slopes,
        {name: reference.unknowns[name] for name in others},
        frozenset(logged),
        *_pseudo_observations(statistical, periods, counts, reference),
        reference,
    )


def _choose_gain(
    statistical: StatisticalModel, periods: Periods, reference: Reference
) -> tuple[ClosedLoop, Array, Array, Array]:
    """The loop whose impulse response decays soonest, with its set points, outputs and response.

    Where a period is as long as a generation, full feedback overshoots and oscillates. Otherwise it
    is the most nearly linear, so a gain that is half as high must leave half the memory.
    """
    tried = {}
    for gain in _GAINS:
        loop = ClosedLoop(statistical, periods, reference.unknowns, reference.shifts, gain)
        set_points = loop.set_points_of(reference.log_transmission, reference.log_states)
        outputs, states = loop.outputs(set_points)
        if not np.isfinite(outputs).all():
            continue
        if np.isfinite(response := loop.response(set_points, states)).all():
            memory = np.abs(response[:, :, :4]).max() / gain
            if memory < _DECAYED:
                return loop, set_points, outputs, response
            tried[memory] = (loop, set_points, outputs, response)
    if not tried:
        raise SolverError(
            f"{statistical.model.origin} cannot be made to follow these counts. Check the "
            "population, and that the model does not run out of susceptible people."
        )
    return tried[min(tried)]


def _pseudo_observations(
    statistical: StatisticalModel, periods: Periods, counts: Array, reference: Reference
) -> tuple[Array, Array]:
    """Each log likelihood's mean slope and curvature over the reference, by Stein's identities."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    weights /= weights.sum()
    mean, sd = reference.log_expected, np.maximum(reference.log_expected_sd, 1e-3)
    noise = np.array([[reference.unknowns[o.noise]] * len(counts) for o in statistical.observed])
    noise[0] = np.hypot(noise[0], periods.emissions.nowcast_sd)
    expected = np.exp(mean[..., None] + sd[..., None] * nodes)
    logs = log_mass(statistical.likelihood, counts.T[..., None], expected, noise[..., None])
    logs = np.nan_to_num(logs, nan=0.0, neginf=-700.0)
    logs[0] = _over_reporting_states(statistical, periods, counts, expected[0], logs[0], weights)
    slope = logs @ (weights * nodes) / sd
    # An outlier's curvature is negative; it still pulls.
    precision = np.maximum(logs @ (weights * (1 - nodes**2)) / sd**2, np.abs(slope) / 2 + 1e-9)
    return mean + slope / precision, precision


def _over_reporting_states(
    statistical: StatisticalModel,
    periods: Periods,
    counts: Array,
    expected: Array,
    log_usual: Array,
    weights: Array,
) -> Array:
    """Each count's log likelihood at the nodes, its states weighted as the other counts suggest."""
    cases, transition = np.nan_to_num(counts[:, 0]), statistical.reporting_chain.transition
    nodes = zip(expected.T, np.exp(log_usual.T), strict=True)
    masses = np.array([state_masses(periods.emissions, cases, *node) for node in nodes])
    _, given_others = hidden_markov.forward_backward(np.tensordot(weights, masses, 1), transition)
    return np.log(np.maximum((masses * given_others).sum(axis=-1), 1e-300)).T
