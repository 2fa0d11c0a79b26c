"""What one count says about log expected cases, under the exact likelihood."""

import math

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit, jitable
from denguecast.statespace.likelihood import (
    LIKELIHOODS,
    count_interval,
    interval_mass,
    log1p_scale,
    negative_binomial_log_mass,
)

_REACH = 5.5
_MOST_NODES = 300
_LOG1P = LIKELIHOODS.index("log1p")


def posterior_moments_of_many(
    likelihood: str, counts: Array, mean: Array, variance: Array, sd: Array
) -> Array:
    """`posterior_moments` for every count, with the groups on a last axis. NaN changes nothing."""
    moments = np.array([mean, variance, np.ones_like(mean)])
    for index in zip(*np.nonzero(np.isfinite(counts)), strict=True):
        moments[:, *index] = posterior_moments(
            LIKELIHOODS.index(likelihood), counts[index], mean[index], variance[index], sd[index]
        )
    return moments


@cached_jit
def posterior_moments(kind: int, count: float, mean: Array, variance: Array, sd: Array) -> Array:
    """Rows of each group's posterior mean and variance from a normal prior, and the count's mass.

    `kind` is a place in `LIKELIHOODS`. Integrating the true likelihood is what discounts outliers
    and reads zeros rightly. The trapezoid rule converges geometrically here, once the nodes are
    closer than either width.
    """
    moments, (middle, half_width) = np.empty((3, len(mean))), count_interval(count)
    table, is_log1p = np.empty((3, _MOST_NODES)), kind == _LOG1P
    weights, centres, expectations = table[0], table[1], table[2]
    for group in range(len(mean)):
        # The nodes are offsets from the mean, and cover both the prior and the count.
        spread, noise = math.sqrt(max(variance[group], 1e-10)), sd[group]
        target, reach = math.log(count + 0.5) - mean[group], _REACH * spread
        low, high = min(-reach, target - 2 * spread), max(reach, target + 2 * spread)
        narrowest = min(spread, math.sqrt(noise * noise + 1 / (count + 3)))
        nodes = min(int((high - low) / (0.8 * narrowest)) + 2, _MOST_NODES)
        if (high - low) / (nodes - 1) > spread:
            low, high = -reach, reach
        gap = (high - low) / (nodes - 1)

        # Calls of exp and log have a loop of their own, so that the next uses SIMD instructions.
        expected, growth = math.exp(min(mean[group] + low, 40.0)), math.exp(gap)
        peak = 0.0 if is_log1p else -math.inf
        for i in range(nodes):
            score = (low + i * gap) / spread
            if is_log1p:
                weights[i], centres[i] = math.exp(-score * score / 2), math.log(1 + expected)
            else:
                weights[i] = negative_binomial_log_mass(count, expected, noise) - score * score / 2
                peak = max(peak, weights[i])
            expectations[i], expected = expected, min(expected * growth, 1e30)
        for i in range(nodes):
            if is_log1p:
                scale = log1p_scale(expectations[i], noise)
                weights[i] *= interval_mass(middle, half_width, centres[i], scale) + 1e-100
            else:  # its thin tails would underflow
                weights[i] = math.exp(weights[i] - peak)

        total = first = second = 0.0
        for i in range(nodes):
            total += weights[i]
            first += weights[i] * i
            second += weights[i] * i * i
        first, second = first / total, second / total
        moments[0, group] = mean[group] + low + gap * first
        moments[1, group] = gap * gap * max(second - first * first, 1 / 12)
        moments[2, group] = math.exp(peak) * total * gap / (spread * math.sqrt(2 * math.pi))
    return moments


@cached_jit
def fault_mass(count: float, centre: float, sd: float, variance: float) -> float:
    """A faulty count's probability, if it scatters by `sd` about a centre of this log variance."""
    sd = math.sqrt(sd**2 + variance * (centre / (1 + centre)) ** 2)
    middle, half_width = count_interval(count)
    return interval_mass(middle, half_width, math.log1p(centre), log1p_scale(centre, sd))


@jitable
def prediction(weights: Array, mean: Array, variance: Array, sd: Array) -> Array:
    """The count that the groups predict, roughly the sd of its log1p, and its log's variance."""
    centre = pooled = noise = 0.0
    for group in range(len(weights)):
        centre += weights[group] * mean[group]
        pooled += weights[group] * variance[group]
        noise += weights[group] * sd[group]
    expected = math.exp(min(centre, 40.0))
    share = expected / (1 + expected)
    spread = math.sqrt(share * (share * pooled + 1 / (1 + expected)) + noise * noise)
    return np.array([expected, spread, pooled])
