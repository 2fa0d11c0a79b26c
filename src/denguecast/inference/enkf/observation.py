"""What one count says about log expected cases, under the exact likelihood."""

import math
from functools import lru_cache

import numpy as np

from denguecast.inference.enkf.gaussian import Array
from denguecast.inference.likelihood import (
    interval_mass,
    log1p_scale,
    negative_binomial_log_mass,
    rounding_interval,
)
from denguecast.jit import cached_jit

_REACH = 5.5
_MOST_NODES = 300


def posterior_moments(
    likelihood: str, count: float, mean: Array, variance: Array, sd: Array
) -> tuple[Array, Array, Array]:
    """Per group, the posterior mean and variance from a normal prior, and the log evidence.

    Integrating the true likelihood is what discounts outliers and reads zeros rightly. The
    trapezoid rule converges geometrically here, once the nodes are closer than either width.
    """
    interval = _interval(count) if likelihood == "log1p" else (0.0, 0.0)
    return _integrate(count, *interval, mean, variance, sd)


@lru_cache(maxsize=4096)
def _interval(count: float) -> tuple[float, float]:
    middle, half_width = rounding_interval(count)
    return float(middle), float(half_width)


@cached_jit
def _integrate(
    count: float, middle: float, half_width: float, mean: Array, variance: Array, sd: Array
) -> tuple[Array, Array, Array]:
    """An interval without width stands for the negative binomial."""
    new_mean, new_variance, evidence = np.empty((3, len(mean)))
    logs = np.empty(_MOST_NODES)
    for group in range(len(mean)):
        spread = math.sqrt(max(variance[group], 1e-10))
        low = min(-_REACH * spread, math.log(count + 0.5) - mean[group] - 2 * spread)
        high = max(_REACH * spread, math.log(count + 0.5) - mean[group] + 2 * spread)
        narrowest = min(spread, math.sqrt(sd[group] ** 2 + 1 / (count + 3)))
        nodes = min(int((high - low) / (0.8 * narrowest)) + 2, _MOST_NODES)
        gap = (high - low) / (nodes - 1)
        if gap > spread:
            low, gap = -_REACH * spread, 2 * _REACH * spread / (nodes - 1)
        for i in range(nodes):
            offset = low + i * gap
            expected = math.exp(min(mean[group] + offset, 40.0))
            if half_width > 0:
                scale = log1p_scale(expected, sd[group])
                mass = interval_mass(middle, half_width, math.log(1 + expected), scale)
                logs[i] = math.log(max(mass, 1e-300))
            else:
                logs[i] = negative_binomial_log_mass(count, expected, sd[group])
            logs[i] -= 0.5 * (offset / spread) ** 2
        peak = logs[:nodes].max()
        total = first = second = 0.0
        for i in range(nodes):
            weight, offset = math.exp(logs[i] - peak), low + i * gap
            total, first, second = (
                total + weight,
                first + weight * offset,
                second + weight * offset**2,
            )
        new_mean[group] = mean[group] + first / total
        new_variance[group] = max(second / total - (first / total) ** 2, gap**2 / 12)
        evidence[group] = peak + math.log(total * gap / (spread * math.sqrt(2 * math.pi)))
    return new_mean, new_variance, evidence
