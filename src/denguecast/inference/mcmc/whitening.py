"""The steering's posterior in the linearised model, as a banded least-squares problem.

Its first block of rows is the AR(1) prior of log transmission, and each further block is one
series' pseudo-observations. `scales` holds the process sd, the memory, then each series' noise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from denguecast.inference.mcmc import banded
from denguecast.inference.mcmc.guide import Array, Guide
from denguecast.inference.periods import Periods
from denguecast.inference.statistical_model import StatisticalModel
from denguecast.jit import cached_jit

_jit = cached_jit(fastmath={"contract", "reassoc"})
_NEGLIGIBLE_RESPONSE = 0.01


class LinearProblem(NamedTuple):
    """All are indexed by block and period first.

    `lags` is the response to the steering. `gaps @ [coefficients, statics, 1]` is what that
    response should make up. A pseudo-observation's precision is `information / (noise**2 + floor)`.
    """

    lags: Array
    gaps: Array
    information: Array
    floor: Array


def linear_problem(statistical: StatisticalModel, periods: Periods, guide: Guide) -> LinearProblem:
    # The extra column leaves room for the AR(1) difference.
    lags = np.pad(guide.lags, ((0, 0), (0, 0), (1, 0)))
    lags[1:][np.abs(lags[1:]) < _NEGLIGIBLE_RESPONSE] = 0
    slopes = guide.slopes.copy()
    slopes[0] -= slopes[0].mean(axis=0)  # the level takes up the mean
    anchors = np.array([np.log(v) if n in guide.logged else v for n, v in guide.anchors.items()])
    regressors = np.zeros((len(lags), *periods.regressors.shape))
    regressors[0] = periods.regressors
    wanted = np.vstack([np.full(len(periods), statistical.log_centre), guide.pseudo])
    gaps = np.dstack([regressors, -slopes, wanted - guide.level + slopes @ anchors])
    noise = np.array([[guide.reference.unknowns[o.noise]] for o in statistical.observed])
    floor = 1 / (np.exp(guide.reference.log_expected) + 3)
    return LinearProblem(lags, gaps, guide.precision * (noise**2 + floor), floor)


def summed_response(guide: Guide) -> Array:
    """How each period's steering moves the sum of log transmission over all periods."""
    count, width = guide.lags[0].shape
    columns = np.arange(count)[:, None] + np.arange(width)
    return np.bincount(columns.ravel(), guide.lags[0].ravel())[width - 1 :]


@_jit
def _weight(scales: Any, information: Any, floor: Any, block: int, t: int) -> float:
    if block:
        return math.sqrt(information[block - 1, t] / (scales[block + 1] ** 2 + floor[block - 1, t]))
    return (1.0 if t else math.sqrt(1 - scales[1] ** 2)) / scales[0]


@_jit
def whiten(
    scales: Any, unknowns: Any, noise: Any, lags: Any, gaps: Any, information: Any, floor: Any
) -> Any:
    """The change in the steering, the log Jacobian, and what the gradient reuses."""
    blocks, count, width = lags.shape
    rows, targets, gap = np.empty(lags.shape), np.empty((blocks, count)), np.zeros((blocks, count))
    for block in range(blocks):
        for t in range(count):
            weight = _weight(scales, information, floor, block, t)
            total = 0.0
            for j in range(len(unknowns)):
                total += gaps[block, t, j] * unknowns[j]
            gap[block, t], targets[block, t] = total, weight * total
            for j in range(width):
                rows[block, t, j] = weight * lags[block, t, j]
            if block == 0 and t > 0:
                targets[0, t] -= weight * scales[1] * gap[0, t - 1]
                for j in range(width - 1):
                    rows[0, t, j] -= weight * scales[1] * lags[0, t - 1, j + 1]
    change, log_jacobian, factor, half = banded.draw(rows, targets, noise)
    return change, np.array(log_jacobian), rows, targets, gap, factor, half


@_jit
def whiten_adjoint(inputs: Any, outputs: Any, change_bar: Any, jacobian_bar: Any) -> Any:
    scales, unknowns, _, lags, gaps, information, floor = inputs
    change, _, rows, targets, gap, factor, half = outputs
    rows_bar, targets_bar, noise_bar = banded.draw_adjoint(
        rows, targets, change, factor, half, change_bar, jacobian_bar.item()
    )
    blocks, count, width = lags.shape
    scales_bar, unknowns_bar = np.zeros(len(scales)), np.zeros(len(unknowns))
    sd, memory = scales[0], scales[1]
    for block in range(blocks):
        for t in range(count):
            gap_bar = _weight(scales, information, floor, block, t) * targets_bar[block, t]
            log_weight_bar = targets_bar[block, t] * targets[block, t]
            for j in range(width):
                log_weight_bar += rows_bar[block, t, j] * rows[block, t, j]
            if block:
                noise = scales[block + 1]
                scales_bar[block + 1] -= log_weight_bar * noise / (noise**2 + floor[block - 1, t])
            else:
                scales_bar[0] -= log_weight_bar / sd
                if t + 1 < count:
                    gap_bar -= memory / sd * targets_bar[0, t + 1]
                if t == 0:
                    scales_bar[1] -= log_weight_bar * memory / (1 - memory**2)
                else:
                    earlier = targets_bar[0, t] * gap[0, t - 1]
                    for j in range(width - 1):
                        earlier += rows_bar[0, t, j] * lags[0, t - 1, j + 1]
                    scales_bar[1] -= earlier / sd
            for j in range(len(unknowns)):
                unknowns_bar[j] += gap_bar * gaps[block, t, j]
    return scales_bar, unknowns_bar, noise_bar
