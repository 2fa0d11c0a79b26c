"""Statistical linear regression of the ODE model, by central differences.

Nørgaard, Poulsen and Ravn 2000, Automatica 36, 1627. Once a period's deviation is drawn, its
dynamics do not depend on the noise scales, so one regression serves every value of them.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.inference.filter.kalman import square_root, whiten
from denguecast.inference.filter.members import STANDARD_SCALES, MemberModel
from denguecast.statespace.periods import Periods

# Points this many sds out have a normal distribution's fourth moment.
_REACH = math.sqrt(3)
# States nearly follow from one another. So much more variance gives every direction a slope.
_JITTER = 1e-3


class Regression(NamedTuple):
    """By period: a member ends at `intercept + slope @ opening`.

    The residual is left out. It comes from the static unknowns above all, so it is much the same in
    every period, and as fresh noise it would let the path follow the counts too closely.

    `tilt` is the gradient of a term that the log posterior loses when `slope` is held fixed: minus
    half the log determinant of Laplace's approximation. Without it the smoother would drift to
    states from which the counts are hard to move, such as those where imports explain them.
    """

    intercept: Array
    slope: Array
    tilt: Array


def linearise(
    model: MemberModel,
    periods: Periods,
    shifts: Array,
    mean: Array,
    covariance: Array,
    leverage: Array | None = None,
    first: int = 0,
) -> Regression:
    """The regression over normal distributions of the members as the periods from `first` open.

    `leverage` is the log determinant's gradient in the slope, halved. Without it there is no tilt.
    """
    at, size = model.coordinates, model.coordinates.size
    root = square_root(covariance * (1 + _JITTER * np.eye(size)))
    inverse = whiten(root, np.tile(np.eye(size), (len(root), 1, 1)))[:, : at.carried]
    offsets = _offsets(at.carried, leverage is not None)
    axes, tilt = np.empty((len(mean), size, 1 + 2 * at.carried)), np.zeros((len(mean), at.carried))
    for place, k in enumerate(range(first, first + len(mean))):
        rows = mean[place, :, None] + root[place, :, : at.carried] @ offsets
        if k == 0:
            model.initialise(rows, STANDARD_SCALES)
        if shifts[k]:
            rows[at.states] += shifts[k] * at.shift_direction[at.states, None]
        model.move(rows, periods, k)
        axes[place] = rows[:, : axes.shape[-1]]
        if leverage is not None:
            tilt[place] = -_contracted_hessian(rows, leverage[place] @ inverse[place].T)

    slope = (axes[..., 1::2] - axes[..., 2::2]) / (2 * _REACH) @ inverse
    expectation = axes[..., 0] + _second_differences(axes).sum(axis=-1) / 2
    return Regression(expectation - np.matvec(slope, mean), slope, np.vecmat(tilt, inverse))


@cache
def _offsets(dimensions: int, with_diagonals: bool) -> Array:
    """The centre, then opposite points on each axis, and on the diagonal of each pair of axes."""
    directions = np.eye(dimensions)
    if with_diagonals:
        i, j = _pairs(dimensions)
        directions = np.hstack([directions, (directions[:, i] + directions[:, j]) / math.sqrt(2)])
    return np.hstack([np.zeros((dimensions, 1)), np.kron(directions, [_REACH, -_REACH])])


@cache
def _pairs(dimensions: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(dimensions, 1)


def _second_differences(values: Array) -> Array:
    return (values[..., 1::2] + values[..., 2::2] - 2 * values[..., :1]) / _REACH**2


def _contracted_hessian(values: Array, weights: Array) -> Array:
    """For each axis i, the sum of `weights[a, j]` times output a's second derivative in i and j."""
    dimensions = weights.shape[1]
    weighted, (i, j) = weights.T @ _second_differences(values), _pairs(dimensions)
    on_axes, terms = weighted[:, :dimensions], np.diag(weighted.diagonal())
    diagonals = np.arange(dimensions, weighted.shape[1])
    for a, b in ((i, j), (j, i)):
        terms[a, b] = weighted[b, diagonals] - (on_axes[b, a] + on_axes[b, b]) / 2
    return terms.sum(axis=1)
