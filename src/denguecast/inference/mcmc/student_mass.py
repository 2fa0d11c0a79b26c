"""The `log1p` likelihood of `statespace.likelihood`, with its slopes.

A count is given as the `middle` and `half_width` of its `rounding_interval`.
"""

import math
from typing import Any

import numpy as np

from denguecast._util.jit import cached_jit
from denguecast.statespace.likelihood import interval_mass, log1p_scale


@cached_jit(fastmath={"contract", "arcp", "nsz", "afn", "ninf"})
def masses(means: Any, sds: Any, middle: Any, half_width: Any) -> Any:
    """Each count's probability, then its slopes in the mean and in the sd."""
    count = len(means)
    mass, in_mean, in_sd = np.empty(count), np.empty(count), np.empty(count)
    # The logs have a loop of their own, so that the other can use vector instructions.
    centre = np.empty(count)
    for i in range(count):
        centre[i] = math.log(1 + means[i])
    for i in range(count):
        scale, inverse = log1p_scale(means[i], sds[i]), 1 / (1 + means[i])
        low = (middle[i] - half_width[i] - centre[i]) / scale
        high = (middle[i] + half_width[i] - centre[i]) / scale
        at_low, at_high = _density(low), _density(high)
        in_variance = (low * at_low - high * at_high) / (2 * scale * scale)
        mass[i] = interval_mass(middle[i], half_width[i], centre[i], scale)
        in_centre = (at_low - at_high) / scale
        in_mean[i] = (in_centre + in_variance * (1 - means[i]) * inverse * inverse) * inverse
        in_sd[i] = in_variance * 2 * sds[i]
    return mass, in_mean, in_sd


@cached_jit
def masses_adjoint(inputs: Any, outputs: Any, mass_bar: Any) -> Any:
    _, in_mean, in_sd = outputs
    return mass_bar * in_mean, mass_bar * in_sd


@cached_jit(inline="always")
def _density(t: float) -> float:
    """Student's, with four degrees of freedom."""
    square = 4 + t * t
    return 12 / (square * square * math.sqrt(square))
