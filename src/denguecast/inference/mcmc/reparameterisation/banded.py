"""A draw from a normal distribution whose precision is banded, by its Cholesky factor (Rue 2001).

With `L @ L.T` the precision and `right_side` the precision times the mean, the draw is the mean
plus `inverse(L.T) @ noise`. Time and memory are linear in the number of unknowns.

Entry `[i + k, i]` of the precision is stored at `band[i, k]`, and that of `L` at `factor[i, k]`.
The unknowns are padded at both ends with `width - 1` that nothing touches, so that no loop has an
edge case.
"""

import math
from typing import Any

import numpy as np

from denguecast._util.jit import cached_jit

_jit = cached_jit(fastmath={"contract", "reassoc"})
# Unsigned indices spare Numba its test for negative ones.
_index = np.uint64


@_jit
def _solve_lower(factor: Any, x: Any) -> None:
    width = factor.shape[1]
    for i in range(width - 1, len(x) - width + 1):
        value = x[_index(i)]
        for k in range(width - 1, 0, -1):
            value -= factor[_index(i - k), _index(k)] * x[_index(i - k)]
        x[_index(i)] = value * (1 / factor[_index(i), 0])


@_jit
def _solve_upper(factor: Any, x: Any) -> None:
    width = factor.shape[1]
    for i in range(len(x) - width, width - 2, -1):
        value = x[_index(i)]
        for k in range(width - 1, 0, -1):
            value -= factor[_index(i), _index(k)] * x[_index(i + k)]
        x[_index(i)] = value * (1 / factor[_index(i), 0])


@_jit
def draw(band: Any, right_side: Any, noise: Any) -> Any:
    """The draw, and the log Jacobian of the map from the noise.

    `band` becomes `L` and `right_side` becomes `inverse(L) @ right_side`, for the gradient.
    """
    count, width = len(noise), band.shape[1]
    pad, factor, log_jacobian = width - 1, band, 0.0
    for i in range(pad, pad + count):
        root = math.sqrt(factor[_index(i), 0])
        log_jacobian -= math.log(root)
        for k in range(width):
            factor[_index(i), k] *= 1 / root
        for j in range(1, width):
            weight = factor[_index(i), j]
            for k in range(width - j):
                factor[_index(i + j), k] -= weight * factor[_index(i), _index(j + k)]
    _solve_lower(factor, right_side)
    x = right_side.copy()
    for t in range(count):
        x[_index(t + pad)] += noise[t]
    _solve_upper(factor, x)
    return x[pad : pad + count], log_jacobian


@_jit
def draw_adjoint(drawn: Any, factor: Any, half: Any, draw_bar: Any, jacobian_bar: float) -> Any:
    """Gradients in `draw`'s arguments. `half` is what it left in `right_side`."""
    count, width = len(drawn), factor.shape[1]
    pad = width - 1
    x, noise_bar = np.zeros(len(half)), np.zeros(len(half))
    for t in range(count):
        x[_index(t + pad)], noise_bar[_index(t + pad)] = drawn[t], draw_bar[t]
    _solve_lower(factor, noise_bar)
    right_bar = noise_bar.copy()
    _solve_upper(factor, right_bar)

    bar, column = np.zeros(factor.shape), np.empty(width)
    for back in range(count):
        i = _index(count + pad - 1 - back)
        for k in range(width):
            column[k] = -x[i + _index(k)] * noise_bar[i] - right_bar[i + _index(k)] * half[i]
        for j in range(1, width):
            later, weight, total = i + _index(j), factor[i, j], 0.0
            for k in range(width - j):
                total += bar[later, k] * factor[i, _index(j + k)]
                column[_index(j + k)] -= bar[later, k] * weight
            column[j] -= total
        inverse = 1 / factor[i, 0]
        root_bar = column[0] - jacobian_bar * inverse
        for k in range(1, width):
            bar[i, k] = column[k] * inverse
            root_bar -= bar[i, k] * factor[i, k]
        bar[i, 0] = root_bar * inverse / 2
    return bar, right_bar, noise_bar[pad : pad + count]
