"""The filter of Sandoval as published, in pure steps.

The paper gives no tuning values; these are the ones in its notebook. Two of its habits are kept
because they are part of what it reports: three passes at a third of the observation variance give
one count the weight of nine, and each later pass predicts from the state at the end of the week.
"""

from typing import NamedTuple

import numpy as np
import sympy

from denguecast._util.arrays import Array
from denguecast._util.errors import SolverError
from denguecast.kernels.compiled import kernels_for
from denguecast.kernels.system import System
from denguecast.model.description import Model
from denguecast.statespace.dynamics import TOLERANCE

MEMBERS, PASSES = 180, 3
STATES = ("S_h", "E_h", "I_h", "R_h", "S_v", "E_v", "I_v")
PARAMETERS = ("beta_h", "beta_v", "rho", "b_log")
BOUNDS = np.array([[0.05, 0.60], [0.03, 0.50], [0.05, 0.90], [-3.0, 1.0]])
OBSERVATION_VARIANCE = 0.055**2

_INITIAL_SD = np.array([[200, 50, 50, 50, 500, 80, 80, 0.2, 0.2, 0.3, 0.2]]).T
_PROCESS_SD = np.array([[40, 8, 8, 8, 80, 15, 15, 0.04, 0.04, 0.06, 0.03]]).T
_BIAS_MEMORY, _TARGET_SPREAD, _MOST_INFLATION, _WINDOW = 0.98, 0.6, 0.05, 12
_N = len(STATES)


class PublishedState(NamedTuple):
    """A column per member: the states, log beta_h, log beta_v, logit rho and b_log."""

    ensemble: Array
    recent_innovations: tuple[float, ...] = ()


class PublishedStep(NamedTuple):
    """Each member's z = log(1 + cases) + b_log before and after the count, and each pass's miss."""

    before: Array
    after: Array
    innovations: tuple[float, ...]
    inflation: float
    variance: float


def to_unbounded(parameters: Array) -> Array:
    beta_h, beta_v, rho, b_log = parameters
    return np.array([np.log(beta_h), np.log(beta_v), np.log(rho / (1 - rho)), b_log])


def parameters_of(ensemble: Array) -> Array:
    log_beta_h, log_beta_v, logit_rho, b_log = ensemble[_N:]
    return np.array(
        [np.exp(log_beta_h), np.exp(log_beta_v), (1 + np.tanh(logit_rho / 2)) / 2, b_log]
    )


def analyse(
    ensemble: Array, z: Array, perturbed: Array, variance: float, inflation: float, states: int
) -> Array:
    """One stochastic update. Inflation enters the gain only, through z and the first rows."""
    anomalies = ensemble - ensemble.mean(axis=1, keepdims=True)
    anomalies[:states] *= inflation
    spread, degrees = inflation * (z - z.mean()), len(z) - 1
    gain = anomalies @ spread / (spread @ spread + degrees * variance)
    return ensemble + np.outer(gain, perturbed - z)


class PublishedFilter:
    def __init__(self, model: Model, b_log: float = -1.0) -> None:
        self.model, self.b_log = model, b_log
        self._system = System.of(model, [sympy.Symbol("onset")])
        self._constants = np.array([[model.values[name]] for name in self._system.parameters])
        self._kernel = kernels_for(self._system).ensemble_step

    def centre(self) -> Array:
        """The one member that has the initial values."""
        values = self.model.values | {"b_log": self.b_log}
        parameters = to_unbounded(np.array([values[name] for name in PARAMETERS]))
        return np.array([*(values[name] for name in STATES), *parameters])[:, None]

    def start(self, members: int, rng: np.random.Generator) -> PublishedState:
        ensemble = self.centre() + _INITIAL_SD * rng.standard_normal((len(_INITIAL_SD), members))
        ensemble[:_N] = np.maximum(ensemble[:_N], 0)
        return PublishedState(ensemble)

    def advance(self, ensemble: Array, days: float) -> tuple[Array, Array]:
        """The ensemble a period later, rescaled to its populations, and each member's z."""
        beta_h, beta_v, rho, b_log = parameters_of(ensemble)
        values, names = self.model.values, self._system.parameters
        parameters = self._constants.repeat(len(rho), axis=1)
        for name, row in (("beta_h", beta_h), ("beta_v", beta_v), ("rho", rho)):
            if name in names:
                parameters[names.index(name)] = row
        with_count = np.concatenate([ensemble[:_N], np.zeros((1, len(rho)))])
        states, (onsets,) = self._kernel(with_count, parameters, 0.0, days, TOLERANCE)
        if not np.isfinite(onsets).all():
            raise SolverError(
                "The published filter broke down on this series. Use the default one."
            )
        people, mosquitoes = states[:4], states[4:_N]
        people *= values["N_h"] / people.sum(axis=0)
        mosquitoes *= values["N_v"] / mosquitoes.sum(axis=0)
        z = np.log1p(np.maximum(rho * onsets, 0)) + b_log
        return np.concatenate([states[:_N], ensemble[_N:]]), z

    def step(
        self, state: PublishedState, count: float, days: float, rng: np.random.Generator
    ) -> tuple[PublishedState, PublishedStep]:
        ensemble, before = self.advance(state.ensemble, days)
        inflation = 1 + np.clip(0.5 * (before.std() / _TARGET_SPREAD - 1), 0, _MOST_INFLATION)
        ensemble[-1] *= _BIAS_MEMORY
        ensemble = _bounded(ensemble + _PROCESS_SD * rng.standard_normal(ensemble.shape))
        variance, recent = OBSERVATION_VARIANCE, state.recent_innovations
        if len(recent) == _WINDOW:
            variance = float(np.clip(np.var(recent), variance / 2, 2 * variance))

        z, after, innovations = before, before, []
        for index in range(0 if np.isnan(count) else PASSES):
            if index:
                _, z = self.advance(ensemble, days)
            innovations.append(float(np.log1p(count) - z.mean()))
            perturbed = np.log1p(count) + np.sqrt(variance / PASSES) * rng.standard_normal(len(z))
            updated = analyse(
                np.vstack([ensemble, z]), z, perturbed, variance / PASSES, inflation, _N
            )
            ensemble, after = updated[:-1], updated[-1]
            ensemble[:_N] = np.maximum(ensemble[:_N], 0)
            # Far outside their bounds the rates would be too fast to integrate.
            ensemble[_N : _N + 2] = np.minimum(ensemble[_N : _N + 2], 2.0)
        return (
            PublishedState(ensemble, (*recent, *innovations)[-_WINDOW:]),
            PublishedStep(before, after, tuple(innovations), inflation, variance),
        )

    def forecast(self, state: PublishedState, days: Array) -> Array:
        """Each member's cases in the periods of these lengths, without updates or noise."""
        ensemble, zs = state.ensemble, []
        for length in days:
            ensemble, z = self.advance(ensemble, length)
            zs.append(z)
        return self.to_cases(np.array(zs))

    def to_cases(self, z: Array) -> Array:
        return np.clip(np.expm1(np.minimum(z, 50)), 0, self.model.values["N_h"])


def _bounded(ensemble: Array) -> Array:
    low, high = to_unbounded(BOUNDS).T[..., None]
    return np.vstack([np.maximum(ensemble[:_N], 0), np.clip(ensemble[_N:], low, high)])
