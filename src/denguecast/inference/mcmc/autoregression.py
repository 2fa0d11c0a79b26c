"""A positive path whose log is a regression plus a stationary AR(1) deviation.

deviation[t] = memory * (deviation[t - 1] + inputs[t]) + sd * Normal(0, 1)
"""

import math
from typing import Any

import numpy as np
from scipy.signal import lfilter

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit


def draw(
    coefficients: Array,
    memory: float,
    sd: float,
    centre: float,
    regressors: Array,
    inputs: Array,
    rng: np.random.Generator,
) -> Array:
    shocks = sd * rng.standard_normal(len(regressors))
    shocks[0] /= np.sqrt(1 - memory**2)
    shocks += memory * inputs
    return np.exp(centre + regressors @ coefficients + lfilter([1.0], [1.0, -memory], shocks))


@cached_jit
def log_density(
    path: Any, coefficients: Any, memory: Any, sd: Any, centre: Any, regressors: Any, inputs: Any
) -> Any:
    """The log density, and the deviations."""
    phi, sigma, count = memory.item(), sd.item(), len(path)
    deviation, total = np.empty(count), 0.0
    for t in range(count):
        deviation[t] = math.log(path[t])
        total -= deviation[t]
        deviation[t] -= centre.item()
        for j in range(len(coefficients)):
            deviation[t] -= regressors[t, j] * coefficients[j]
    squares = (1 - phi * phi) * (deviation[0] - phi * inputs[0]) ** 2
    for t in range(1, count):
        squares += (deviation[t] - phi * (deviation[t - 1] + inputs[t])) ** 2
    total += math.log(1 - phi * phi) / 2 - count * math.log(sigma * math.sqrt(2 * math.pi))
    return np.array(total - squares / (2 * sigma * sigma)), deviation


@cached_jit
def log_density_adjoint(arguments: Any, outputs: Any, density_bar: Any) -> Any:
    (path, coefficients, memory, sd, _, regressors, inputs), (_, deviation) = arguments, outputs
    phi, sigma, seed, count = memory.item(), sd.item(), density_bar.item(), len(path)
    weight, path_bar = seed / (sigma * sigma), np.zeros(count)
    first, share = deviation[0] - phi * inputs[0], 1 - phi * phi
    path_bar[0] = -weight * share * first
    squares, lagged = share * first**2, first * (phi * first + share * inputs[0])
    for t in range(1, count):
        before = deviation[t - 1] + inputs[t]
        shock = deviation[t] - phi * before
        squares, lagged = squares + shock**2, lagged + shock * before
        path_bar[t] -= weight * shock
        path_bar[t - 1] += weight * phi * shock
    coefficients_bar = np.zeros(len(coefficients))
    for t in range(count):
        for j in range(len(coefficients)):
            coefficients_bar[j] -= regressors[t, j] * path_bar[t]
        path_bar[t] = (path_bar[t] - seed) / path[t]
    memory_bar = weight * lagged - seed * phi / share
    sd_bar = (weight * squares - seed * count) / sigma
    return path_bar, coefficients_bar, np.array(memory_bar), np.array(sd_bar)
