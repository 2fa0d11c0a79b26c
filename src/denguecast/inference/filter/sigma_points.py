"""Statistical linear regression by sigma points, shared by all the groups of a filter bank.

Lefebvre, Bruyninckx and De Schutter 2002, IEEE Transactions on Automatic Control 47, 1406. Once a
period's deviation is drawn, the dynamics do not depend on the noise scales. So one set of points,
with the moments of all the groups together, gives a regression that carries every group.

A `mean` has a row per group, and `covariance[:, group]` is that group's matrix: with the group in
the middle, one long product multiplies them all. The leading quantities, as many as `scores` has
rows, are those that the dynamics read.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import assign, cached_jit, jitable

# Conserved totals, and states that follow from others, have no variance of their own.
_JITTER = 1e-10


class Regression(NamedTuple):
    """A point moves to `image + slope @ (point - centre)`, plus an error of second order.

    `bend` is that error's mean over the points, and `residual` its covariance.
    """

    image: Array
    slope: Array
    bend: Array
    residual: Array


@cache
def exact_scores(dimensions: int, members: int) -> Array:
    """Stand-ins for standard normal draws, a column per member, free of sampling error.

    Their mean and all odd moments are zero, and their covariance is exactly the identity.
    """
    half = np.arange(members // 2) + 0.5
    cosines = math.sqrt(2) * np.cos(np.pi * np.outer(half[:dimensions], half) / len(half))
    return np.hstack([cosines, -cosines])


@jitable
def cholesky(matrix: Array) -> Array:
    """In place: the lower triangle of a covariance, which may be singular, becomes its factor."""
    for i in range(len(matrix)):
        matrix[i, i] += _JITTER * (1 + matrix[i, i])
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(max(abs(entry), _JITTER)) if i == j else entry / matrix[j, j]
    return matrix


@cached_jit
def scatter(mean: Array, covariance: Array, edges: NDArray[np.intp], scores: Array) -> Array:
    """Members from standard normal `scores`. The columns between two `edges` are one group's."""
    members, root = np.empty(scores.shape), np.empty((len(scores), len(scores)))
    for group in range(len(edges) - 1):
        for i in range(len(root)):
            for j in range(i + 1):
                root[i, j] = covariance[i, group, j]
        cholesky(root)
        own = range(np.uint64(edges[group]), np.uint64(edges[group + 1]))  # unsigned, for SIMD
        for i in range(len(root)):
            for member in own:
                members[i, member] = mean[group, i]
            for j in range(i + 1):
                loading = root[i, j]
                for member in own:
                    members[i, member] += loading * scores[j, member]
    return members


@jitable
def autoregress(
    moments: tuple[Array, Array], row: int, memory: Array, sd: Array
) -> tuple[Array, Array]:
    """After one step of each group's AR(1) process for the quantity `row`."""
    mean, covariance = moments[0].copy(), moments[1].copy()
    for group in range(len(mean)):
        mean[group, row] *= memory[group]
        for i in range(len(covariance)):
            covariance[row, group, i] *= memory[group]
            covariance[i, group, row] *= memory[group]
        covariance[row, group, row] += sd[group] * sd[group]
    return mean, covariance


@cached_jit
def place(mean: Array, covariance: Array, weights: Array, scores: Array) -> tuple[Array, Array]:
    """Points with the groups' pooled moments, a column each, and that covariance's Cholesky factor.

    After those of `scores` comes a last point at the centre.
    """
    (groups, size), (read, count) = mean.shape, scores.shape
    points, root = np.empty((size, count + 1)), np.empty((read, read))
    for i in range(size):
        centre = 0.0
        for group in range(groups):
            centre += weights[group] * mean[group, i]
        for point in range(count + 1):
            points[i, point] = centre
    for i in range(read):
        for j in range(i + 1):
            entry, first, second = 0.0, points[i, count], points[j, count]
            for group in range(groups):
                between = (mean[group, i] - first) * (mean[group, j] - second)
                entry += weights[group] * (covariance[i, group, j] + between)
            root[i, j] = entry
    cholesky(root)
    for i in range(read):
        for j in range(i + 1):
            loading = root[i, j]
            for point in range(count):
                points[i, point] += loading * scores[j, point]
    return points, root


@jitable
def regress(moved: Array, root: Array, scores: Array) -> Regression:
    """Of the points as they have `moved`, on where they were placed."""
    count = scores.shape[1]
    image = moved[:, count].copy()
    changes = moved[:, :count] - image[:, None]
    bend = product(changes, np.full((count, 1), 1 / count))
    on_scores = product(changes, scores.T.copy()) / count
    errors = changes - bend - product(on_scores, scores)
    residual = product(errors, errors.T.copy()) / count
    return Regression(image, divided(on_scores, root), bend[:, 0], residual)


@jitable
def shares(apart: Array, covariance: Array, weights: Array, driver: int) -> Array:
    """Each group's share of a regression's bend, and of its residual, in a row each.

    They go with its spread about the centre in the quantity `driver`. With equal shares, a wider
    group would not expect more cases, and zeros would widen the bank without end.
    """
    powers = np.empty((2, len(weights)))
    for group in range(len(weights)):
        spread = covariance[driver, group, driver] + apart[group, driver] * apart[group, driver]
        powers[0, group], powers[1, group] = spread, spread * spread
    return powers / product(powers, weights.reshape(-1, 1))


@jitable
def propagate(
    mean: Array,
    covariance: Array,
    apart: Array,
    rows: NDArray[np.intp],
    regression: Regression,
    shares: Array,
) -> None:
    """Move the `rows` of groups that lie so far `apart` from the centre, in place."""
    image, slope, bend, residual = regression
    moved = product(slope, apart.T.copy()) + image[:, None] + bend[:, None] * shares[0]
    for i, row in enumerate(rows):
        assign(mean[:, row], moved[i])
    cross = product(slope, covariance.reshape(len(covariance), -1)).reshape(len(rows), *mean.shape)
    fill(covariance, rows, cross, slope, residual, shares[1])


@cached_jit
def condition(
    mean: Array, covariance: Array, row: int, new_mean: Array, new_variance: Array
) -> tuple[Array, Array]:
    """Give quantity `row` a new mean and variance, and move the others by their regression on it.

    With the posterior moments under a normal observation, this is the Kalman update.
    """
    groups, size = mean.shape
    means, covariances = np.empty((groups, size)), np.empty((size, groups, size))
    for group in range(groups):
        variance, shift, shrink = covariance[row, group, row], 0.0, 0.0
        if variance > _JITTER:
            shift = (new_mean[group] - mean[group, row]) / variance
            shrink = (variance - new_variance[group]) / (variance * variance)
        for i in range(size):
            link = covariance[row, group, i]
            means[group, i] = mean[group, i] + shift * link
            for j in range(size):
                explained = shrink * (link * covariance[row, group, j])
                covariances[i, group, j] = covariance[i, group, j] - explained
    return means, covariances


@cached_jit
def product(left: Array, right: Array) -> Array:
    """`left @ right[: left.shape[1]]`. Unlike BLAS, it adds in one order wherever it is called."""
    result = np.empty((len(left), right.shape[1]))
    for i in range(len(left)):
        for j in range(right.shape[1]):
            result[i, j] = 0.0
        for k in range(left.shape[1]):
            weight = left[i, k]
            for j in range(right.shape[1]):
                result[i, j] += weight * right[k, j]
    return result


@cached_jit
def divided(slope: Array, root: Array) -> Array:
    """`slope @ inverse(root)`, by back-substitution in place."""
    for k in range(len(root) - 1, -1, -1):
        for i in range(len(slope)):
            slope[i, k] = entry = slope[i, k] / root[k, k]
            for j in range(k):
                slope[i, j] -= entry * root[k, j]
    return slope


@cached_jit
def fill(
    covariance: Array,
    rows: NDArray[np.intp],
    cross: Array,
    slope: Array,
    residual: Array,
    shares: Array,
) -> None:
    """`cross` has the moved rows' covariance with every quantity as it was before."""
    for group in range(len(shares)):
        for i in range(len(rows)):
            row = np.uint64(rows[i])
            for k in range(slope.shape[1]):
                covariance[row, group, k] = covariance[k, group, row] = cross[i, group, k]
        for i in range(len(rows)):
            for j in range(i + 1):
                entry = shares[group] * residual[i, j]
                for k in range(slope.shape[1]):
                    entry += cross[i, group, k] * slope[j, k]
                row, column = np.uint64(rows[i]), np.uint64(rows[j])
                covariance[row, group, column] = covariance[column, group, row] = entry
