"""The steering's posterior in the linearised model, whose precision is banded.

It is the sum of the AR(1) prior of log transmission and of each series' pseudo-observations.
`scales` holds the process sd, the memory, then each series' noise.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.inference.mcmc import banded
from denguecast.inference.mcmc.linearisation import Guide
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel

_jit = cached_jit(fastmath={"contract", "reassoc"})
_index = np.uint64
_NEGLIGIBLE_RESPONSE = 0.01


class LinearProblem(NamedTuple):
    """The unknowns are the coefficients, the statics and 1.

    The prior's precision is a quadratic in the memory, over the process variance. `bands` has that
    quadratic's three terms, and `pulls` has them for the precision times the mean, by unknown.

    The rest are indexed by series and period. `lags` is the response to the steering, oldest first,
    and `gaps @ unknowns` is what that response should make up. A pseudo-observation's precision is
    `information / (noise**2 + floor)`.
    """

    bands: Array
    pulls: Array
    lags: Array
    gaps: Array
    information: Array
    floor: Array


def linear_problem(statistical: StatisticalModel, periods: Periods, guide: Guide) -> LinearProblem:
    slopes = guide.slopes.copy()
    slopes[0] -= slopes[0].mean(axis=0)  # the level takes up the mean
    anchors = np.array([np.log(v) if n in guide.logged else v for n, v in guide.anchors.items()])
    regressors = np.zeros((len(slopes), *periods.regressors.shape))
    regressors[0] = periods.regressors
    wanted = np.vstack([np.full(len(periods), statistical.log_centre), guide.pseudo])
    gaps = np.dstack([regressors, -slopes, wanted - guide.level + slopes @ anchors])
    matters = np.quantile(np.abs(guide.lags[1:]), 0.75, axis=1).max(axis=0) > _NEGLIGIBLE_RESPONSE
    noise = np.array([[guide.reference.unknowns[o.noise]] for o in statistical.observed])
    floor = 1 / (np.exp(guide.reference.log_expected) + 3)
    return LinearProblem(
        *prior_terms(guide.lags[0], gaps[0]),
        np.ascontiguousarray(guide.lags[1:, :, np.argmax(matters) :]),
        gaps[1:],
        guide.precision * (noise**2 + floor),
        floor,
    )


def prior_terms(lags: Array, gaps: Array) -> tuple[Array, Array]:
    """`bands` and `pulls`, from log transmission's response to the steering and its gaps."""
    count, pad = lags.shape
    response = _as_matrix(lags)
    inner = 1.0 - np.bincount([0, count - 1], minlength=count)
    neighbours = sparse.eye_array(count, k=1) + sparse.eye_array(count, k=-1)
    bands = np.zeros((3, count + 2 * pad, pad + 1))
    pulls = np.zeros((3, gaps.shape[1], count + 2 * pad))
    for power, term in enumerate([sparse.eye_array(count), -neighbours, sparse.diags_array(inner)]):
        precision = response.T @ term @ response
        for k in range(min(pad + 1, count)):
            bands[power, pad : pad + count - k, k] = precision.diagonal(k)
        pulls[power, :, pad : pad + count] = (response.T @ (term @ gaps)).T
    return bands, pulls


def summed_response(guide: Guide) -> Array:
    """How each period's steering moves the sum of log transmission over all periods."""
    return _as_matrix(guide.lags[0]).sum(axis=0)


def _as_matrix(lags: Array) -> Any:
    count, width = lags.shape
    back = range(min(width, count))
    return sparse.diags_array([lags[k:, -1 - k] for k in back], offsets=[-k for k in back]).tocsr()


@_jit
def whiten(
    scales: Any,
    unknowns: Any,
    noise: Any,
    bands: Any,
    pulls: Any,
    lags: Any,
    gaps: Any,
    information: Any,
    floor: Any,
) -> Any:
    """The change in the steering, the log Jacobian, and what the gradient reuses."""
    band, pull = np.zeros(bands.shape[1:]), np.zeros(bands.shape[1])
    for power in range(3):
        weight = scales[1] ** power / scales[0] ** 2
        _add(band.reshape(-1), weight, bands[power])
        for j in range(len(unknowns)):
            _add(pull, weight * unknowns[j], pulls[power, j])

    series, count, reach = lags.shape
    gap = np.zeros((series, count))
    for s in range(series):
        for t in range(count):
            weight, total = information[s, t] / (scales[s + 2] ** 2 + floor[s, t]), 0.0
            for j in range(len(unknowns)):
                total += gaps[s, t, j] * unknowns[j]
            gap[s, t] = total
            for j in range(reach):
                at, weighted = _index(t + band.shape[1] - reach + j), weight * lags[s, t, j]
                pull[at] += weighted * total
                for k in range(reach - j):
                    band[at, k] += weighted * lags[s, t, _index(j + k)]
    change, log_jacobian = banded.draw(band, pull, noise)
    return change, np.array(log_jacobian), gap, band, pull


@_jit
def whiten_adjoint(inputs: Any, outputs: Any, change_bar: Any, jacobian_bar: Any) -> Any:
    scales, unknowns, _, bands, pulls, lags, gaps, information, floor = inputs
    change, _, gap, factor, half = outputs
    band_bar, pull_bar, noise_bar = banded.draw_adjoint(
        change, factor, half, change_bar, jacobian_bar.item()
    )
    scales_bar, unknowns_bar = np.zeros(len(scales)), np.zeros(len(unknowns))
    sd, memory = scales[0], scales[1]
    for power in range(3):
        weight, weight_bar = memory**power / sd**2, _dot(band_bar.reshape(-1), bands[power])
        for j in range(len(unknowns)):
            along = _dot(pull_bar, pulls[power, j])
            weight_bar += along * unknowns[j]
            unknowns_bar[j] += along * weight
        scales_bar[0] -= 2 * weight_bar * weight / sd
        scales_bar[1] += weight_bar * power * memory ** max(power - 1, 0) / sd**2

    series, count, reach = lags.shape
    for s in range(series):
        for t in range(count):
            variance, along, weight_bar = scales[s + 2] ** 2 + floor[s, t], 0.0, 0.0
            weight = information[s, t] / variance
            for j in range(reach):
                at = _index(t + factor.shape[1] - reach + j)
                along += pull_bar[at] * lags[s, t, j]
                for k in range(reach - j):
                    weight_bar += band_bar[at, k] * lags[s, t, j] * lags[s, t, _index(j + k)]
            weight_bar += along * gap[s, t]
            scales_bar[s + 2] -= 2 * weight_bar * weight * scales[s + 2] / variance
            for j in range(len(unknowns)):
                unknowns_bar[j] += weight * along * gaps[s, t, j]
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
