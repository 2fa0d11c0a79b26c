"""The log density of a path that is a regression plus a stationary AR(1) deviation."""

import math
from typing import Any

import numpy as np

from denguecast._util.jit import cached_jit


@cached_jit
def log_density(scales: Any, coefficients: Any, path: Any, regressors: Any) -> Any:
    """Up to a constant, with the deviations. `scales` starts with the sd and the memory."""
    sd, memory = scales[0], scales[1]
    deviation = path.copy()
    for t in range(len(path)):
        for j in range(len(coefficients)):
            deviation[t] -= regressors[t, j] * coefficients[j]
    squares = (1 - memory**2) * deviation[0] ** 2
    for t in range(1, len(path)):
        squares += (deviation[t] - memory * deviation[t - 1]) ** 2
    normaliser = math.log(1 - memory**2) / 2 - len(path) * math.log(sd)
    return np.array(normaliser - squares / (2 * sd**2)), deviation


@cached_jit
def log_density_adjoint(inputs: Any, outputs: Any, density_bar: Any) -> Any:
    (scales, coefficients, _, regressors), (_, deviation) = inputs, outputs
    sd, memory, seed, count = scales[0], scales[1], density_bar.item(), len(deviation)
    path_bar, scales_bar = np.zeros(count), np.zeros(len(scales))
    path_bar[0] = -seed * (1 - memory**2) * deviation[0] / sd**2
    squares, lagged = (1 - memory**2) * deviation[0] ** 2, memory * deviation[0] ** 2
    for t in range(1, count):
        shock = deviation[t] - memory * deviation[t - 1]
        squares, lagged = squares + shock**2, lagged + shock * deviation[t - 1]
        path_bar[t] -= seed * shock / sd**2
        path_bar[t - 1] += seed * memory * shock / sd**2
    scales_bar[0] = seed * (squares / sd**3 - count / sd)
    scales_bar[1] = seed * (lagged / sd**2 - memory / (1 - memory**2))
    coefficients_bar = np.zeros(len(coefficients))
    for t in range(count):
        for j in range(len(coefficients)):
            coefficients_bar[j] -= regressors[t, j] * path_bar[t]
    return scales_bar, coefficients_bar, path_bar
