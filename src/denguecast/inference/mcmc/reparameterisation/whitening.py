"""The set points' posterior in the linearised model: a Gaussian Markov random field.

Its precision is banded: the sum of the AR(1) prior of log transmission and of each series'
pseudo-observations. `scales` holds the process sd, the memory, then each series' noise.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.inference.mcmc.model import outbreak_shocks
from denguecast.inference.mcmc.reparameterisation import banded
from denguecast.inference.mcmc.reparameterisation.linearisation import Linearisation
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

_jit = cached_jit(fastmath={"contract", "reassoc"})
_index = np.uint64
_NEGLIGIBLE_RESPONSE = 0.01


class LinearProblem(NamedTuple):
    """The normal equations, in terms of `unknowns`: the coefficients, the statics and 1.

    The prior's precision is a quadratic in the memory, over the process variance. `bands` has that
    quadratic's three terms, and `right_sides` has them for the precision times the mean.

    The rest are indexed by series and period. `response` is that to the set points, oldest first,
    and `residuals @ unknowns` is what it should make up. A pseudo-observation's precision is
    `information / (noise**2 + floor)`.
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
    inputs = outbreak_shocks(linearisation.reference.shifts)
    return LinearProblem(
        *prior_terms(linearisation.response[0], residuals[0], inputs),
        np.ascontiguousarray(linearisation.response[1:, :, np.argmax(matters) :]),
        residuals[1:],
        linearisation.precision * (noise**2 + floor),
        floor,
    )


def prior_terms(response: Array, residuals: Array, inputs: Array) -> tuple[Array, Array]:
    """`bands` and `right_sides`, from log transmission's response, residuals and AR(1) inputs.

    An input to the first period is left out, since it would make the quadratic a cubic.
    """
    count, pad = response.shape
    matrix = _as_matrix(response)
    inner = 1.0 - np.bincount([0, count - 1], minlength=count)
    neighbours = sparse.eye_array(count, k=1) + sparse.eye_array(count, k=-1)
    bands = np.zeros((3, count + 2 * pad, pad + 1))
    right_sides = np.zeros((3, residuals.shape[1], count + 2 * pad))
    for power, term in enumerate([sparse.eye_array(count), -neighbours, sparse.diags_array(inner)]):
        precision = matrix.T @ term @ matrix
        for k in range(min(pad + 1, count)):
            bands[power, pad : pad + count - k, k] = precision.diagonal(k)
        right_sides[power, :, pad : pad + count] = (matrix.T @ (term @ residuals)).T
    right_sides[1, -1, pad : pad + count] += matrix.T @ np.append(0, inputs[1:])
    right_sides[2, -1, pad : pad + count] -= matrix.T @ np.append(inputs[1:], 0)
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
    band, right_side = np.zeros(bands.shape[1:]), np.zeros(bands.shape[1])
    for power in range(3):
        weight = scales[1] ** power / scales[0] ** 2
        _add(band.reshape(-1), weight, bands[power])
        for j in range(len(unknowns)):
            _add(right_side, weight * unknowns[j], right_sides[power, j])

    series, count, reach = response.shape
    residual = np.zeros((series, count))
    for s in range(series):
        for t in range(count):
            weight, total = information[s, t] / (scales[s + 2] ** 2 + floor[s, t]), 0.0
            for j in range(len(unknowns)):
                total += residuals[s, t, j] * unknowns[j]
            residual[s, t] = total
            for j in range(reach):
                at, weighted = _index(t + band.shape[1] - reach + j), weight * response[s, t, j]
                right_side[at] += weighted * total
                for k in range(reach - j):
                    band[at, k] += weighted * response[s, t, _index(j + k)]
    change, log_jacobian = banded.draw(band, right_side, noise)
    return change, np.array(log_jacobian), residual, band, right_side


@_jit
def whiten_adjoint(inputs: Any, outputs: Any, change_bar: Any, jacobian_bar: Any) -> Any:
    scales, unknowns, _, bands, right_sides, response, residuals, information, floor = inputs
    change, _, residual, factor, half = outputs
    band_bar, right_bar, noise_bar = banded.draw_adjoint(
        change, factor, half, change_bar, jacobian_bar.item()
    )
    scales_bar, unknowns_bar = np.zeros(len(scales)), np.zeros(len(unknowns))
    sd, memory = scales[0], scales[1]
    for power in range(3):
        weight, weight_bar = memory**power / sd**2, _dot(band_bar.reshape(-1), bands[power])
        for j in range(len(unknowns)):
            along = _dot(right_bar, right_sides[power, j])
            weight_bar += along * unknowns[j]
            unknowns_bar[j] += along * weight
        scales_bar[0] -= 2 * weight_bar * weight / sd
        scales_bar[1] += weight_bar * power * memory ** max(power - 1, 0) / sd**2

    series, count, reach = response.shape
    for s in range(series):
        for t in range(count):
            variance, along, weight_bar = scales[s + 2] ** 2 + floor[s, t], 0.0, 0.0
            weight = information[s, t] / variance
            for j in range(reach):
                at = _index(t + factor.shape[1] - reach + j)
                along += right_bar[at] * response[s, t, j]
                for k in range(reach - j):
                    weight_bar += (
                        band_bar[at, k] * response[s, t, j] * response[s, t, _index(j + k)]
                    )
            weight_bar += along * residual[s, t]
            scales_bar[s + 2] -= 2 * weight_bar * weight * scales[s + 2] / variance
            for j in range(len(unknowns)):
                unknowns_bar[j] += weight * along * residuals[s, t, j]
    return scales_bar, unknowns_bar, noise_bar


@_jit
def _add(total: Any, weight: float, values: Any) -> None:
    flat = np.ascontiguousarray(values).reshape(-1)
    for i in range(len(total)):
        total[i] += weight * flat[i]


@_jit
def _dot(first: Any, second: Any) -> float:
    flat, total = np.ascontiguousarray(second).reshape(-1), 0.0
    for i in range(len(first)):
        total += first[i] * flat[i]
    return total
