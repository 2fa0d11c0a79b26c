"""The set points' posterior in the linearised model: a Gaussian Markov random field.

Its precision is banded: the sum of the AR(1) prior of log transmission and of each series'
pseudo-observations. `scales` holds the process sd, the memory, then each series' noise.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.inference.mcmc.reparameterisation import banded
from denguecast.inference.mcmc.reparameterisation.linearisation import Linearisation
from denguecast.kernels.decorators import helper
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel, transmission_jumps

_jit = cached_jit(fastmath={"contract"})
_index = np.uint64  # which spares Numba its test for negative indices
_NEGLIGIBLE_RESPONSE = 0.01


class LinearProblem(NamedTuple):
    """The normal equations, in terms of `unknowns`: the coefficients, the statics and 1.

    The prior's precision is a quadratic in the memory, over the process variance. `bands` has that
    quadratic's three terms, and `right_sides` has them for the precision times the mean.

    The rest have the series first and the period last. `response` is that to the set points, oldest
    first, and `unknowns @ residuals` is what it should make up. A pseudo-observation's precision
    is `information / (noise**2 + floor)`.
    """

    bands: Array
    right_sides: Array
    response: Array
    residuals: Array
    information: Array
    floor: Array


def linear_problem(
    statistical: StatisticalModel, periods: Periods, linearisation: Linearisation
) -> LinearProblem:
    slopes = linearisation.slopes.copy()
    slopes[0] -= slopes[0].mean(axis=0)  # the level takes up the mean
    anchors = np.array(
        [np.log(v) if n in linearisation.logged else v for n, v in linearisation.anchors.items()]
    )
    regressors = np.zeros((len(slopes), *periods.regressors.shape))
    regressors[0] = periods.regressors
    wanted = np.vstack([np.full(len(periods), statistical.log_centre), linearisation.pseudo])
    residuals = np.dstack([regressors, -slopes, wanted - linearisation.outputs + slopes @ anchors])
    matters = (
        np.quantile(np.abs(linearisation.response[1:]), 0.75, axis=1).max(axis=0)
        > _NEGLIGIBLE_RESPONSE
    )
    noise = np.array([[linearisation.reference.unknowns[o.noise]] for o in statistical.observed])
    floor = 1 / (np.exp(linearisation.reference.log_expected) + 3)
    shifts, sd = linearisation.reference.shifts, linearisation.reference.unknowns["transmission_sd"]
    inputs, jump_sds = transmission_jumps(shifts)
    weights = sd**2 / (sd**2 + jump_sds**2)
    return LinearProblem(
        *prior_terms(linearisation.response[0], residuals[0], inputs, weights),
        linearisation.response[1:, :, np.argmax(matters) :].mT.copy(),
        residuals[1:].mT.copy(),
        linearisation.precision * (noise**2 + floor),
        floor,
    )


def prior_terms(
    response: Array, residuals: Array, inputs: Array, weights: Array
) -> tuple[Array, Array]:
    """`bands` and `right_sides`, from log transmission's response, residuals and AR(1) inputs.

    `weights` scale the innovations' precisions. An input to the first period is left out, since it
    would make the quadratic a cubic.
    """
    count, pad = response.shape
    matrix = _as_matrix(response)
    lag, own = sparse.eye_array(count, k=-1).tocsr(), sparse.diags_array(weights).tocsr()
    first = sparse.diags_array(weights * (np.arange(count) == 0))
    terms = [own, -own @ lag - lag.T @ own, lag.T @ own @ lag - first]
    bands = np.zeros((3, pad + 1, count + 2 * pad))
    right_sides = np.zeros((3, residuals.shape[1], count + 2 * pad))
    for power, term in enumerate(terms):
        precision = matrix.T @ term @ matrix
        for k in range(min(pad + 1, count)):
            bands[power, k, pad : pad + count - k] = precision.diagonal(k)
        right_sides[power, :, pad : pad + count] = (matrix.T @ (term @ residuals)).T
    pulls = (weights * inputs)[1:]
    right_sides[1, -1, pad : pad + count] += matrix.T @ np.append(0, pulls)
    right_sides[2, -1, pad : pad + count] -= matrix.T @ np.append(pulls, 0)
    return bands, right_sides


def summed_response(linearisation: Linearisation) -> Array:
    """How each set point moves the sum of log transmission over all periods."""
    return _as_matrix(linearisation.response[0]).sum(axis=0)


def _as_matrix(response: Array) -> Any:
    count, width = response.shape
    back = range(min(width, count))
    return sparse.diags_array(
        [response[k:, -1 - k] for k in back], offsets=[-k for k in back]
    ).tocsr()


@_jit
def whiten(
    scales: Any,
    unknowns: Any,
    noise: Any,
    bands: Any,
    right_sides: Any,
    response: Any,
    residuals: Any,
    information: Any,
    floor: Any,
) -> Any:
    """The change in the set points, the log Jacobian, and what the gradient reuses."""
    _, width, size = bands.shape
    band, right_side = np.zeros((width, size)), np.zeros(size)
    for power in range(3):
        weight = scales[1] ** power / scales[0] ** 2
        for k in range(width):
            _add(band[k], weight, bands[power, k])
        for j in range(len(unknowns)):
            _add(right_side, weight * unknowns[j], right_sides[power, j])

    series, reach, count = response.shape
    residual, weighted = np.zeros((series, count)), np.empty(count)
    for s in range(series):
        for j in range(len(unknowns)):
            _add(residual[s], unknowns[j], residuals[s, j])
        variance = scales[s + 2] ** 2
        for j in range(reach):
            at = width - reach + j
            for t in range(count):
                weighted[t] = information[s, t] / (variance + floor[s, t]) * response[s, j, t]
            _add_products(right_side, at, weighted, residual[s], 0)
            for k in range(reach - j):
                _add_products(band[k], at, weighted, response[s, j + k], 0)
    change, log_jacobian, factor = banded.draw(band, right_side, noise)
    return change, np.array(log_jacobian), residual, factor, right_side


@_jit
def whiten_adjoint(inputs: Any, outputs: Any, change_bar: Any, jacobian_bar: Any) -> Any:
    scales, unknowns, _, bands, right_sides, response, residuals, information, floor = inputs
    change, _, residual, factor, half = outputs
    band_bar, right_bar, noise_bar = banded.draw_adjoint(
        change, factor, half, change_bar, jacobian_bar.item()
    )
    scales_bar, unknowns_bar = np.zeros(len(scales)), np.zeros(len(unknowns))
    sd, memory, width = scales[0], scales[1], len(band_bar)
    for power in range(3):
        weight, weight_bar = memory**power / sd**2, 0.0
        for k in range(width):
            weight_bar += _dot(band_bar[k], bands[power, k])
        for j in range(len(unknowns)):
            along = _dot(right_bar, right_sides[power, j])
            weight_bar += along * unknowns[j]
            unknowns_bar[j] += along * weight
        scales_bar[0] -= 2 * weight_bar * weight / sd
        scales_bar[1] += weight_bar * power * memory ** max(power - 1, 0) / sd**2

    series, reach, count = response.shape
    for s in range(series):
        weights_bar, residual_bar = np.zeros(count), np.zeros(count)
        for j in range(reach):
            at, weighted_bar = width - reach + j, np.zeros(count)
            _add_products(residual_bar, 0, response[s, j], right_bar, at)
            for k in range(reach - j):
                _add_products(weighted_bar, 0, response[s, j + k], band_bar[k], at)
            _add_products(weights_bar, 0, response[s, j], weighted_bar, 0)
        for t in range(count):
            variance = scales[s + 2] ** 2 + floor[s, t]
            weight = information[s, t] / variance
            weight_bar = weights_bar[t] + residual_bar[t] * residual[s, t]
            scales_bar[s + 2] -= 2 * weight_bar * weight * scales[s + 2] / variance
            residual_bar[t] *= weight
        for j in range(len(unknowns)):
            unknowns_bar[j] += _dot(residual_bar, residuals[s, j])
    return scales_bar, unknowns_bar, noise_bar


@helper
def _add(total: Any, weight: float, values: Any) -> None:
    for t in range(len(total)):
        total[t] += weight * values[t]


@helper
def _add_products(total: Any, total_start: int, first: Any, second: Any, second_start: int) -> None:
    for t in range(len(first)):
        total[_index(total_start + t)] += first[t] * second[_index(second_start + t)]


@helper(fastmath={"contract", "reassoc"})
def _dot(first: Any, second: Any) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total
