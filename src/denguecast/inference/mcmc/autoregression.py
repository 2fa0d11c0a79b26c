"""A positive path whose log is a regression plus a stationary AR(1) deviation.

deviation[t] = memory * (deviation[t - 1] + inputs[t]) + Normal(0, hypot(sd, input_sds[t]))
"""

import math
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit


def draw(
    coefficients: Array,
    memory: float,
    sd: float,
    centre: float,
    regressors: Array,
    inputs: Array,
    input_sds: Array,
    rng: np.random.Generator,
) -> Array:
    from scipy.signal import lfilter  # slow to import

    shocks = sd * rng.standard_normal(len(regressors))
    shocks[0] /= np.sqrt(1 - memory**2)
    shocks += memory * inputs + input_sds * rng.standard_normal(len(inputs))
    return np.exp(centre + regressors @ coefficients + lfilter([1.0], [1.0, -memory], shocks))


@cached_jit
def log_density(
    path: Any,
    coefficients: Any,
    memory: Any,
    sd: Any,
    centre: Any,
    regressors: Any,
    inputs: Any,
    input_sds: Any,
) -> Any:
    """The log density; then the deviations, and the innovations' variances."""
    phi, usual, count = memory.item(), sd.item() ** 2, len(path)
    deviation, variance = np.empty(count), np.empty(count)
    total, before = -count * math.log(2 * math.pi * usual) / 2, 0.0
    for t in range(count):
        log_path = math.log(path[t])
        deviation[t] = log_path - centre.item()
        for j in range(len(coefficients)):
            deviation[t] -= regressors[t, j] * coefficients[j]
        variance[t] = (usual if t else usual / (1 - phi * phi)) + input_sds[t] ** 2
        if variance[t] != usual:
            total -= math.log(variance[t] / usual) / 2
        total -= log_path + (deviation[t] - phi * (before + inputs[t])) ** 2 / (2 * variance[t])
        before = deviation[t]
    return np.array(total), deviation, variance


@cached_jit
def log_density_adjoint(arguments: Any, outputs: Any, density_bar: Any) -> Any:
    path, coefficients, memory, sd, _, regressors, inputs, _ = arguments
    _, deviation, variance = outputs
    phi, sigma, seed = memory.item(), sd.item(), density_bar.item()
    path_bar, coefficients_bar = np.empty(len(path)), np.zeros(len(coefficients))
    memory_bar, usual_bar, later_pull = 0.0, 0.0, 0.0
    for t in range(len(path) - 1, -1, -1):
        before = (deviation[t - 1] if t else 0.0) + inputs[t]
        pull = (deviation[t] - phi * before) / variance[t]
        variance_bar = seed * (pull * pull - 1 / variance[t]) / 2
        memory_bar += seed * pull * before
        if t == 0:  # whose variance is the stationary one
            variance_bar /= 1 - phi * phi
            memory_bar += variance_bar * 2 * phi * sigma**2 / (1 - phi * phi)
        usual_bar += variance_bar
        deviation_bar, later_pull = seed * (phi * later_pull - pull), pull
        path_bar[t] = (deviation_bar - seed) / path[t]
        for j in range(len(coefficients)):
            coefficients_bar[j] -= regressors[t, j] * deviation_bar
    return path_bar, coefficients_bar, np.array(memory_bar), np.array(2 * sigma * usual_bar)
