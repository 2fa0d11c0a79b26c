"""The Kalman algebra, for a stack of independent groups: the first axis is always the group."""

import math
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
