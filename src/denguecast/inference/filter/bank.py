"""Learning the noise scales, which no Kalman update can: they do not move the mean.

Each group of the ensemble runs with its own scales. The groups sit on the nodes of a cubature rule
for a normal distribution over the scales' normal scores. After each count the nodes are weighted
by how well they predicted it, and move to the normal distribution with the resulting moments.
"""

import itertools
import math
from functools import cache

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import jitable
from denguecast.inference.filter.sigma_points import product

_LONGEST_STEP = 4.0
# Farther from its prior, a scale can trap the forward pass: with enough observation noise every
# count is explained, and none moves the state.
_MOST_SCORE = 3.0


@cache
def cubature(dimensions: int) -> tuple[Array, Array]:
    """Nodes (a column each) and positive weights, exact to degree five for a standard normal."""
    signs = list(itertools.product((-1, 1), repeat=2))
    if dimensions == 3:  # an icosahedron
        golden = (1 + 5**0.5) / 2
        shell = [np.roll([0, a, b * golden], turn) for a, b in signs for turn in range(3)]
    else:  # a 24-cell
        axes = itertools.combinations(np.eye(4), 2)
        shell = [a * x + b * y for x, y in axes for a, b in signs]
    squared_radius = dimensions + 2
    nodes = np.transpose(shell) * np.sqrt(squared_radius) / np.linalg.norm(shell[0])
    weights = np.array([2, *[dimensions / len(shell)] * len(shell)]) / squared_radius
    return np.ascontiguousarray(np.column_stack([np.zeros(dimensions), nodes])), weights


def spread_out(scores: Array, nodes: Array, weights: Array, least: float) -> Array:
    """The same scores, but with an sd of at least `least` in every direction."""
    left, sds, right = np.linalg.svd((scores * weights) @ nodes.T)
    return scores[:, :1] + left * np.maximum(sds, least) @ right @ nodes


def refine(scores: Array, nodes: Array, weights: Array, evidence: Array) -> tuple[Array, Array]:
    """The groups' posterior weights, and better scores, from their evidence over a whole series.

    The scores follow one Newton step: the rule gives the log posterior's mean slope and curvature.
    """
    log_posterior = evidence - 0.5 * (scores**2).sum(axis=0)
    log_posterior -= weights @ log_posterior
    importance = log_posterior + 0.5 * (nodes**2).sum(axis=0)
    posterior = weights * np.exp(importance - importance.max())
    curvatures, axes = np.linalg.eigh(-(nodes * weights * log_posterior) @ nodes.T)
    root = axes / np.sqrt(np.maximum(curvatures, 0.4))
    step = root @ root.T @ nodes @ (weights * log_posterior)
    step *= min(1, _LONGEST_STEP / np.linalg.norm(step))
    spread = (scores * weights) @ nodes.T
    moved = scores[:, :1] + spread @ (step[:, None] + root @ axes.T @ nodes)
    return posterior / posterior.sum(), moved


@jitable
def reweigh(scores: Array, nodes: Array, weights: Array, evidence: Array) -> Array:
    """The groups' new scores, given the log evidence that each has just earned."""
    if not evidence.any():
        return scores
    posterior, best, total = np.empty((len(weights), 1)), evidence.max(), 0.0
    for group in range(len(weights)):
        # One count may not empty the other groups, or the scales would freeze where the winner is.
        posterior[group, 0] = weights[group] * math.exp(max(evidence[group] - best, -3.0))
        total += posterior[group, 0]
    mean = product(scores, posterior / total)
    root = product(scores - mean, (scores - mean).T.copy() * (posterior / total))
    for i in range(len(root)):  # the covariance becomes its Cholesky factor
        for j in range(i + 1):
            entry, root[j, i] = root[i, j], 0.0
            for k in range(j):
                entry -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(abs(entry)) if i == j else entry / root[j, j]
    return np.minimum(np.maximum(mean, -_MOST_SCORE), _MOST_SCORE) + product(root, nodes)
