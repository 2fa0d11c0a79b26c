"""How a count scatters around the expected cases.

`log1p`: log(1 + count) is Student-t with four degrees of freedom around log(1 + expected), and the
count is that value rounded. `negative_binomial`: the variance is expected + (sd * expected)**2.
For both, `sd` is the relative noise that remains when counts are large.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from denguecast._util.arrays import Array

LIKELIHOODS = ("log1p", "negative_binomial")
DEGREES_OF_FREEDOM = 4
# The interval of a zero reaches down without end; below this lies less than 1e-9 of its mass.
_LOWEST = -300.0
_MOST_LOG_FACTOR = 300.0


@register_jitable
def log1p_scale(expected: Any, sd: Any) -> Any:
    """The free noise and the Poisson noise together, on the log1p scale."""
    return (sd * sd + expected / ((1 + expected) * (1 + expected))) ** 0.5


def rounding_interval(count: Any, library: Any = np) -> Any:
    """The middle and half the width of the log1p values that round to `count`."""
    upper = library.log1p(count + 0.5)
    lower = library.where(count > 0.5, library.log1p(count - 0.5), _LOWEST)
    return (upper + lower) / 2, (upper - lower) / 2


@register_jitable
def count_interval(count: float) -> tuple[float, float]:
    """`rounding_interval` of one count."""
    upper = math.log(count + 1.5)
    lower = math.log(count + 0.5) if count > 0.5 else _LOWEST
    return (upper + lower) / 2, (upper - lower) / 2


@register_jitable
def interval_mass(middle: Any, half_width: Any, centre: Any, scale: Any) -> Any:
    """The Student-t probability of an interval. Operators only: Numba and PyTensor both run it."""
    # By symmetry the interval is put in the upper tail, where the difference keeps its digits.
    distance = abs(middle - centre)
    return _upper_tail((distance - half_width) / scale) - _upper_tail(
        (distance + half_width) / scale
    )


@register_jitable
def _upper_tail(t: Any) -> Any:
    """The closed form for four degrees of freedom."""
    root = (4 + t * t) ** 0.5
    gap = 4 / (root * (root + t))
    return gap * gap * (3 - gap) / 4


@register_jitable
def negative_binomial_log_mass(count: float, expected: float, sd: float) -> float:
    size = 1 / (sd * sd)
    ways = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
    return ways - size * math.log1p(expected / size) - count * math.log1p(size / expected)


def log1p_mass(count: Any, expected: Any, sd: Any) -> Any:
    return interval_mass(*rounding_interval(count), np.log1p(expected), log1p_scale(expected, sd))


def log_mass(likelihood: str, counts: Any, expected: Any, sd: Any) -> Array:
    """The log probability of each count; NaN where the count is missing."""
    if likelihood == "negative_binomial":
        from scipy.stats import nbinom

        return nbinom.logpmf(counts, sd**-2, 1 / (1 + expected * sd**2))
    return np.log(np.maximum(log1p_mass(counts, expected, sd), 1e-300))


def draw_counts(
    likelihood: str,
    expected: Array,
    sd: Array,
    population: float,
    rng: np.random.Generator,
) -> Array:
    """Counts, capped at the population because the log1p likelihood has no finite mean."""
    if likelihood == "negative_binomial":
        rates = rng.gamma(np.broadcast_to(1 / sd**2, expected.shape)) * sd**2 * expected
        return np.minimum(rng.poisson(np.minimum(rates, population)), population).astype(float)
    scores = rng.standard_t(DEGREES_OF_FREEDOM, expected.shape)
    return log1p_counts(expected, sd, population, scores)


def log1p_counts(expected: Array, sd: Array, population: float, scores: Array) -> Array:
    """`draw_counts` under the log1p likelihood, from its Student-t `scores`."""
    factors = np.exp(np.minimum(scores * log1p_scale(expected, sd), _MOST_LOG_FACTOR))
    return np.rint(((1 + expected) * factors - 1).clip(0, population))
