"""What one count says about log expected cases, under the exact likelihood."""

import math
from functools import lru_cache

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.statespace.likelihood import (
    LIKELIHOODS,
    interval_mass,
    log1p_scale,
    negative_binomial_log_mass,
    rounding_interval,
)

_REACH = 5.5
_MOST_NODES = 300
_LOG1P = LIKELIHOODS.index("log1p")


def posterior_moments(
    likelihood: str, count: float, mean: Array, variance: Array, sd: Array
) -> tuple[Array, Array, Array]:
    """Per group, the posterior mean and variance from a normal prior, and the log evidence.

    Integrating the true likelihood is what discounts outliers and reads zeros rightly. The
    trapezoid rule converges geometrically here, once the nodes are closer than either width.
    """
    kind = LIKELIHOODS.index(likelihood)
    return _integrate(kind, float(count), *log1p_interval(count), mean, variance, sd)


def posterior_moments_of_many(
    likelihood: str, counts: Array, mean: Array, variance: Array, sd: Array
) -> Array:
    """`posterior_moments` for every count, with the groups on a last axis. NaN changes nothing."""
    moments = np.array([mean, variance, np.zeros_like(mean)])
    for index in zip(*np.nonzero(np.isfinite(counts)), strict=True):
        moments[:, *index] = posterior_moments(
            likelihood, counts[index], mean[index], variance[index], sd[index]
        )
    return moments


@lru_cache(maxsize=4096)
def log1p_interval(count: float) -> tuple[float, float]:
    middle, half_width = rounding_interval(count)
    return float(middle), float(half_width)


@cached_jit
def _integrate(
    kind: int,
    count: float,
    middle: float,
    half_width: float,
    mean: Array,
    variance: Array,
    sd: Array,
) -> tuple[Array, Array, Array]:
    """`kind` is a place in `LIKELIHOODS`. Thin tails underflow, so all but log1p use logs."""
    new_mean, new_variance, evidence = np.empty((3, len(mean)))
    weights = np.empty(_MOST_NODES)
    for group in range(len(mean)):
        spread = math.sqrt(max(variance[group], 1e-10))
        low, gap, nodes = _grid(count, mean[group], spread, sd[group])
        expected, growth = math.exp(min(mean[group] + low, 40.0)), math.exp(gap)
        peak = 0.0 if kind == _LOG1P else -math.inf
        for i in range(nodes):
            log_prior = -0.5 * ((low + i * gap) / spread) ** 2
            if kind == _LOG1P:
                scale = log1p_scale(expected, sd[group])
                mass = interval_mass(middle, half_width, math.log(1 + expected), scale)
                weights[i] = max(mass, 1e-100) * math.exp(log_prior)
            else:
                weights[i] = negative_binomial_log_mass(count, expected, sd[group]) + log_prior
                peak = max(peak, weights[i])
            expected = min(expected * growth, 1e30)
        total = first = second = 0.0
        for i in range(nodes):
            weight = weights[i] if kind == _LOG1P else math.exp(weights[i] - peak)
            total += weight
            first += weight * (low + i * gap)
            second += weight * (low + i * gap) ** 2
        new_mean[group] = mean[group] + first / total
        new_variance[group] = max(second / total - (first / total) ** 2, gap**2 / 12)
        evidence[group] = peak + math.log(total * gap / (spread * math.sqrt(2 * math.pi)))
    return new_mean, new_variance, evidence


@cached_jit
def _grid(count: float, mean: float, spread: float, sd: float) -> tuple[float, float, int]:
    """The first offset from the mean, the gap and the nodes, to cover the prior and the count."""
    target = math.log(count + 0.5) - mean
    low, high = (
        min(-_REACH * spread, target - 2 * spread),
        max(_REACH * spread, target + 2 * spread),
    )
    narrowest = min(spread, math.sqrt(sd**2 + 1 / (count + 3)))
    nodes = min(int((high - low) / (0.8 * narrowest)) + 2, _MOST_NODES)
    if (high - low) / (nodes - 1) > spread:
        low, high = -_REACH * spread, _REACH * spread
    return low, (high - low) / (nodes - 1), nodes


@cached_jit
def prediction(weights: Array, mean: Array, variance: Array, sd: Array) -> tuple[float, ...]:
    """The count that the groups predict, roughly the sd of its log1p, and its log's variance."""
    centre = pooled = noise = 0.0
    for group in range(len(weights)):
        centre += weights[group] * mean[group]
        pooled += weights[group] * variance[group]
        noise += weights[group] * sd[group]
    expected = math.exp(centre)
    spread = pooled * (expected / (1 + expected)) ** 2
    return expected, math.sqrt(spread + log1p_scale(expected, noise) ** 2), pooled
