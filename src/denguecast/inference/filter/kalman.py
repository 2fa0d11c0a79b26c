"""The Kalman algebra, for a stack of independent groups: the first axis is always the group."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit

# Conserved totals, and states that follow from others, have no variance of their own.
_NO_VARIANCE = 1e-11


class Gaussians(NamedTuple):
    """Each group's moments."""

    mean: Array
    covariance: Array

    def root(self) -> Array:
        return square_root(self.covariance)

    def marginal(self, row: int) -> tuple[Array, Array]:
        # Strided views would have Numba compile their users a second time.
        return self.mean[:, row].copy(), self.covariance[:, row, row].copy()

    def given(self, row: int, mean: Array, variance: Array) -> "Gaussians":
        return Gaussians(*condition(*self, row, mean, variance))


@cache
def exact_scores(dimensions: int, members: int) -> Array:
    """Stand-ins for standard normal draws, a column per member, free of sampling error.

    Their mean and all odd moments are zero, and their covariance is exactly the identity.
    """
    half = np.arange(members // 2) + 0.5
    cosines = math.sqrt(2) * np.cos(np.pi * np.outer(half[:dimensions], half) / len(half))
    return np.hstack([cosines, -cosines])


@cached_jit(fastmath={"contract"})
def sigma_points(mean: Array, root: Array, scores: Array) -> Array:
    """Members with these moments: a row per quantity, and the groups' columns side by side."""
    (groups, size), count = mean.shape, scores.shape[1]
    half = count // 2
    members, offset = np.empty((size, groups * count)), np.empty(half)
    for group in range(groups):
        for i in range(size):
            for j in range(half):
                offset[j] = 0.0
            for k in range(min(i + 1, len(scores))):
                weight = root[group, i, k]
                if weight != 0:
                    for j in range(half):
                        offset[j] += weight * scores[k, j]
            for j in range(half):
                members[i, np.uint64(group * count + j)] = mean[group, i] + offset[j]
            for j in range(half):
                members[i, np.uint64(group * count + half + j)] = mean[group, i] - offset[j]
    return members


@cached_jit(fastmath={"contract", "reassoc"})
def moments(members: Array, groups: int) -> tuple[Array, Array]:
    """Each group's mean and covariance."""
    size, count = len(members), members.shape[1] // groups
    mean, covariance = np.empty((groups, size)), np.empty((groups, size, size))
    # Zeros pad the rows to a whole number of SIMD registers.
    anomalies = np.zeros((size, (count + 7) // 8 * 8))
    for group in range(groups):
        for i in range(size):
            total = 0.0
            for j in range(count):
                total += members[i, np.uint64(group * count + j)]
            mean[group, i] = total = total / count
            for j in range(count):
                anomalies[i, j] = members[i, np.uint64(group * count + j)] - total
            for k in range(i + 1):
                total = 0.0
                for j in range(anomalies.shape[1]):
                    total += anomalies[i, j] * anomalies[k, j]
                covariance[group, i, k] = covariance[group, k, i] = total / count
    return mean, covariance


@cached_jit(fastmath={"contract", "reassoc"})
def square_root(covariance: Array) -> Array:
    """Lower Cholesky factors, with a column of zeros wherever no variance is left."""
    groups, size, _ = covariance.shape
    roots = np.zeros((groups, size, size))
    for group in range(groups):
        root = roots[group]
        for j in range(size):
            pivot = covariance[group, j, j]
            for k in range(j):
                pivot -= root[j, k] * root[j, k]
            if pivot > _NO_VARIANCE * (1 + covariance[group, j, j]):
                root[j, j] = math.sqrt(pivot)
                inverse = 1 / root[j, j]
                for i in range(j + 1, size):
                    entry = covariance[group, i, j]
                    for k in range(j):
                        entry -= root[i, k] * root[j, k]
                    root[i, j] = entry * inverse
    return roots


@cached_jit
def condition(
    mean: Array, covariance: Array, row: int, new_mean: Array, new_variance: Array
) -> tuple[Array, Array]:
    """Give quantity `row` a new mean and variance, and move the others by their regression on it.

    With the posterior moments under a normal observation, this is the Kalman update.
    """
    groups, size = mean.shape
    means, covariances = np.empty((groups, size)), np.empty((groups, size, size))
    for group in range(groups):
        variance, link = covariance[group, row, row], covariance[group, row]
        shift = shrink = 0.0
        if variance > _NO_VARIANCE:
            shift = (new_mean[group] - mean[group, row]) / variance
            shrink = (variance - new_variance[group]) / (variance * variance)
        for i in range(size):
            means[group, i] = mean[group, i] + shift * link[i]
            for j in range(size):
                covariances[group, i, j] = covariance[group, i, j] - shrink * link[i] * link[j]
    return means, covariances


@cached_jit(fastmath={"contract"})
def whiten(root: Array, columns: Array) -> Array:
    """Solve `root @ x = columns`, with zeros where `root` has no variance."""
    groups, size, count = columns.shape
    solved = np.empty((groups, size, count))
    for group in range(groups):
        for i in range(size):
            row = solved[group, i]
            for j in range(count):
                row[j] = columns[group, i, j]
            for k in range(i):
                weight, earlier = root[group, i, k], solved[group, k]
                for j in range(count):
                    row[j] -= weight * earlier[j]
            inverse = 1 / root[group, i, i] if root[group, i, i] > 0 else 0.0
            for j in range(count):
                row[j] *= inverse
    return solved
