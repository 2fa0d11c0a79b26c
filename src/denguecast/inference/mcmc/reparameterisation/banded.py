"""A draw from a normal distribution whose precision is banded, by its Cholesky factor (Rue 2001).

With `L @ L.T` the precision and `right_side` the precision times the mean, the draw is the mean
plus `inverse(L.T) @ noise`. Time and memory are linear in the number of unknowns.

Entry `[i + k, i]` of the precision is stored at `band[k, i]`, and that of `L` at `factor[i, k]`.
The unknowns are padded at both ends with `width - 1` that nothing touches, and the rows of `factor`
with zeros, so that no loop has an edge case.
"""

import math
from typing import Any

import numpy as np

from denguecast.kernels.decorators import helper
from denguecast.kernels.tuples import added, load, scaled, store

# Entries are worked out a few at a time, in registers: short loops cost more than their arithmetic.
_BLOCK = (0.0,) * 4
_SPARE = len(_BLOCK) - 1
# Unsigned indices spare Numba its test for negative ones.
_index = np.uint64


@helper
def draw(band: Any, right_side: Any, noise: Any) -> Any:
    """The draw, the log Jacobian of the map from the noise, and `factor`.

    `right_side` becomes `inverse(L) @ right_side`, for the gradient.
    """
    count, pad = len(noise), len(band) - 1
    factor, log_determinant = _cholesky(band)
    _solve_lower(factor, right_side)
    x = np.zeros(len(right_side))
    for t in range(count):
        x[_index(t + pad)] = right_side[_index(t + pad)] + noise[t]
    _solve_upper(factor, x)
    return x[pad : pad + count], -log_determinant, factor


@helper
def draw_adjoint(drawn: Any, factor: Any, half: Any, draw_bar: Any, jacobian_bar: float) -> Any:
    """Gradients in `draw`'s arguments. `half` is what it left in `right_side`."""
    count, width = len(drawn), factor.shape[1] - _SPARE
    pad = width - 1
    x, noise_bar, right_bar = np.zeros(len(half)), np.zeros(len(half)), np.empty(len(half))
    for t in range(count):
        x[_index(t + pad)], noise_bar[_index(t + pad)] = drawn[t], draw_bar[t]
    _solve_lower(factor, noise_bar)
    for i in range(len(half)):
        right_bar[i] = noise_bar[i]
    _solve_upper(factor, right_bar)

    # Entry [i, j] of the gradient plus its transpose is at `both[i, pad + j - i]`.
    band_bar, both = np.zeros((width, len(half))), np.zeros((len(half), pad + width + _SPARE))
    stride, later = both.shape[1], np.zeros(width + _SPARE)
    for back in range(count):
        i = count + pad - 1 - back
        for k in range(1, width, len(_BLOCK)):
            block = _BLOCK
            for j in range(pad, 0, -1):
                entries = load(both, (i + j) * stride + pad + k - j, 1, _BLOCK)
                block = added(block, scaled(factor[_index(i), _index(j)], entries))
            store(later, k, 1, block)
        row = _index(i)
        inverse, of_noise, of_right = 1 / factor[row, 0], noise_bar[row], half[row]
        root_bar = -x[row] * of_noise - right_bar[row] * of_right - jacobian_bar * inverse
        for k in range(1, width):
            below = _index(i + k)
            bar = -(x[below] * of_noise + right_bar[below] * of_right + later[_index(k)]) * inverse
            band_bar[_index(k), row] = bar
            both[row, _index(pad + k)] = both[below, _index(pad - k)] = bar
            root_bar -= bar * factor[row, _index(k)]
        band_bar[0, row], both[row, _index(pad)] = root_bar * inverse / 2, root_bar * inverse
    return band_bar, right_bar, noise_bar[pad : pad + count]


@helper
def _cholesky(band: Any) -> Any:
    """`factor`, and the log of its determinant."""
    width, size = band.shape
    stride = width + _SPARE
    factor, log_determinant = np.zeros((size, stride)), 0.0
    for i in range(width - 1, size - width + 1):
        row = _index(i)
        for k in range(0, width, len(_BLOCK)):
            block = _BLOCK
            for j in range(width - 1 - k, 0, -1):
                entries = load(factor, (i - j) * stride + j + k, 1, _BLOCK)
                block = added(block, scaled(factor[_index(i - j), _index(j)], entries))
            store(factor, i * stride + k, 1, block)
        root = math.sqrt(band[0, row] - factor[row, 0])
        for k in range(width):
            factor[row, k] = (band[k, row] - factor[row, k]) * (1 / root)
        log_determinant += math.log(root)
    return factor, log_determinant


@helper
def _solve_lower(factor: Any, x: Any) -> None:
    pad = factor.shape[1] - _SPARE - 1
    for i in range(pad, len(x) - pad):
        value = x[_index(i)]
        for k in range(pad, 0, -1):
            value -= factor[_index(i - k), _index(k)] * x[_index(i - k)]
        x[_index(i)] = value * (1 / factor[_index(i), 0])


@helper
def _solve_upper(factor: Any, x: Any) -> None:
    pad = factor.shape[1] - _SPARE - 1
    for i in range(len(x) - pad - 1, pad - 1, -1):
        value = x[_index(i)]
        for k in range(pad, 0, -1):
            value -= factor[_index(i), _index(k)] * x[_index(i + k)]
        x[_index(i)] = value * (1 / factor[_index(i), 0])
