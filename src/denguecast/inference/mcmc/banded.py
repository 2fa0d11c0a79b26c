"""A draw from the normal distribution that a banded least-squares problem defines.

`rows[r, t]` multiplies the unknowns `t - width + 1` to `t`, and should match `targets[r, t]` with
unit variance. With `L @ L.T` the precision, the draw is the solution plus `inverse(L.T) @ noise`.
Time and memory are linear in the number of unknowns.

The unknowns are padded in front with `width - 1` that nothing touches, and `L[i + k, i]` is stored
at `factor[i, k]`, so that no loop has an edge case.
"""

import math
from typing import Any

import numpy as np

from denguecast.jit import cached_jit

_jit = cached_jit(fastmath={"contract", "reassoc"})
# Unsigned indices spare Numba its test for negative ones, which would stop the loops vectorising.
_index = np.uint64


@_jit
def _solve_lower(factor: Any, x: Any) -> None:
    width = factor.shape[1]
    for i in range(len(x) - width + 1):
        x[i] = value = x[i] / factor[i, 0]
        for k in range(1, width):
            x[_index(i + k)] -= factor[i, k] * value


@_jit
def _solve_upper(factor: Any, x: Any) -> None:
    width = factor.shape[1]
    for i in range(len(x) - width, -1, -1):
        value = x[i]
        for k in range(width - 1, 0, -1):
            value -= factor[_index(i), _index(k)] * x[_index(i + k)]
        x[i] = value / factor[_index(i), 0]


@_jit
def draw(rows: Any, targets: Any, noise: Any) -> Any:
    """The draw, the log Jacobian of the map from the noise, and what the gradient reuses."""
    _, count, width = rows.shape
    pad = width - 1
    factor, half = np.zeros((count + 2 * pad, width)), np.zeros(count + 2 * pad)
    factor[:pad, 0] = 1.0
    for r in range(len(rows)):
        for t in range(count):
            for j in range(width):
                weight, at = rows[r, t, j], _index(t + j)
                if weight != 0:
                    half[at] += weight * targets[r, t]
                    for k in range(width - j):
                        factor[at, k] += weight * rows[r, t, _index(j + k)]
    log_jacobian = 0.0
    for i in range(count + pad):
        root = math.sqrt(factor[i, 0])
        log_jacobian -= math.log(root)
        for k in range(width):
            factor[i, k] *= 1 / root
        for j in range(1, width):
            weight = factor[i, j]
            for k in range(width - j):
                factor[_index(i + j), k] -= weight * factor[i, _index(j + k)]
    _solve_lower(factor, half)
    x = half.copy()
    for t in range(count):
        x[_index(t + pad)] += noise[t]
    _solve_upper(factor, x)
    return x[pad : pad + count], log_jacobian, factor, half


@_jit
def draw_adjoint(
    rows: Any, targets: Any, drawn: Any, factor: Any, half: Any, draw_bar: Any, jacobian_bar: float
) -> Any:
    """Gradients in the rows, targets and noise. Zeros in `rows` are structural and get none."""
    _, count, width = rows.shape
    pad = width - 1
    x, noise_bar = np.zeros(len(half)), np.zeros(len(half))
    for t in range(count):
        x[_index(t + pad)], noise_bar[_index(t + pad)] = drawn[t], draw_bar[t]
    _solve_lower(factor, noise_bar)
    pull_bar = noise_bar.copy()
    _solve_upper(factor, pull_bar)

    bar, column = np.zeros(factor.shape), np.empty(width)
    for back in range(count + pad):
        i = _index(count + pad - 1 - back)
        for k in range(width):
            column[k] = -x[i + _index(k)] * noise_bar[i] - pull_bar[i + _index(k)] * half[i]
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

    rows_bar, targets_bar = np.zeros(rows.shape), np.zeros(targets.shape)
    for r in range(len(rows)):
        for t in range(count):
            for j in range(width):
                weight, i = rows[r, t, j], _index(t + j)
                if weight != 0:
                    targets_bar[r, t] += weight * pull_bar[i]
                    total = targets[r, t] * pull_bar[i]
                    for k in range(width - j):
                        total += bar[i, k] * rows[r, t, _index(j + k)]
                        rows_bar[r, t, _index(j + k)] += bar[i, k] * weight
                    rows_bar[r, t, j] += total
    return rows_bar, targets_bar, noise_bar[pad : pad + count]
