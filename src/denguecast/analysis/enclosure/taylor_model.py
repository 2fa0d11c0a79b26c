"""Taylor models (Makino and Berz 1996): polynomials on [-1, 1], each with a bound on its error.

A model is a row of a `store`: its coefficients, then REMAINDER, then SIZE, which is at least the
sum of the coefficients' magnitudes. Rows are named by number, because views cost more than the
arithmetic on a small model. Every operation adds its truncation and rounding to the remainder.
"""

import math

import numpy as np
from numpy.typing import NDArray

from denguecast._util.jit import cached_jit
from denguecast.analysis.enclosure import ball
from denguecast.analysis.enclosure.ball import EPSILON, TINY, Ball, up
from denguecast.analysis.enclosure.basis import MAX_DEGREE, Products

REMAINDER, SIZE = -2, -1
RECIPROCAL, EXP, LOG, SIN, COS = range(5)
# The first rows of a store are scratch. NumPy integers keep Numba from compiling for each value.
_TAILS, _OFFSET, _POWER, _NEXT_POWER, SPARE = np.arange(5)
_ONCE = np.int64(1)

type Store = NDArray[np.float64]


@cached_jit
def assign(store: Store, out: int, value: Ball) -> None:
    for m in range(store.shape[1]):
        store[out, m] = 0.0
    store[out, 0], store[out, REMAINDER], store[out, SIZE] = value[0], value[1], abs(value[0])


@cached_jit
def spread(store: Store, row: int) -> float:
    """How far the model can be from its constant term."""
    total = store[row, REMAINDER]
    for m in range(1, store.shape[1] - 2):
        total += abs(store[row, m])
    return up(total)


@cached_jit
def project(source: Store, row: int, places: NDArray[np.int64], to: Store, extra: float) -> None:
    """Copy a model into a store with fewer monomials, and widen it by `extra`."""
    assign(to, row, (0.0, 0.0))
    kept, dropped = 0.0, source[row, REMAINDER] + extra
    for m in range(len(places)):
        if places[m] < 0:
            dropped += abs(source[row, m])
        else:
            to[row, places[m]] = source[row, m]
            kept += abs(source[row, m])
    to[row, REMAINDER], to[row, SIZE] = up(dropped), up(kept)


@cached_jit
def add_scaled(store: Store, out: int, a: int, factor: Ball) -> None:
    """`out += factor * a`."""
    centre, radius = factor
    for m in range(store.shape[1] - 2):
        store[out, m] += centre * store[a, m]
    size = up(store[out, SIZE] + abs(centre) * store[a, SIZE])
    error = (abs(centre) + radius) * store[a, REMAINDER] + radius * store[a, SIZE]
    store[out, REMAINDER] = up(store[out, REMAINDER] + error + 2 * EPSILON * size)
    store[out, SIZE] = size


@cached_jit
def add_products(
    store: Store, products: Products, out: int, a: int, b: int, count: int, ramp: bool, small: float
) -> int:
    """`out += a * b`, summed over `count` rows, up from `a` and down from `b`.

    With `ramp` the terms have the weights `1 / count`, `2 / count`, and so on. Products that
    come to less than `small` go to the remainder unmultiplied. Returns how many were multiplied.
    """
    reach, target, depth = products
    monomials = len(reach)
    size, error, multiplied = store[out, SIZE], store[out, REMAINDER], np.uint64(0)
    for term in range(count):
        left, right = a + term, b - term
        weight = (term + 1) / count if ramp else 1.0
        tail = store[_TAILS, monomials] = 0.0
        for j in range(monomials - 1, -1, -1):
            tail += abs(store[right, j])
            store[_TAILS, j] = tail
        # Unsigned indices spare Numba the test for negative ones.
        left_size, right_size, start = TINY, tail + TINY, np.uint64(0)
        for i in range(monomials):
            coefficient, kept = weight * store[left, i], np.uint64(0)
            while kept < reach[i] and abs(coefficient) * store[_TAILS, kept] > small:
                store[out, target[start + kept]] += coefficient * store[right, kept]
                kept += np.uint64(1)
            left_size += abs(coefficient)
            error += abs(coefficient) * store[_TAILS, kept]
            start, multiplied = start + reach[i], multiplied + kept
        size += left_size * right_size
        error += left_size * store[right, REMAINDER]
        error += store[left, REMAINDER] * (right_size + store[right, REMAINDER]) * weight
    store[out, SIZE] = up(size)
    store[out, REMAINDER] = up(error + (count * depth + 3) * EPSILON * size)
    return int(np.int64(multiplied))


@cached_jit
def compose(store: Store, products: Products, out: int, function: int, a: int) -> None:
    """`out = function(a)`, from the function's Taylor series about the constant term of `a`."""
    centre = store[a, 0]
    is_relative = function in (RECIPROCAL, LOG)  # their series are in a / centre - 1
    for m in range(store.shape[1]):
        store[_POWER, m] = store[a, m]
    store[_POWER, 0] = 0.0
    store[_POWER, SIZE] = spread(store, _POWER)
    assign(store, _OFFSET, (0.0, 0.0))
    add_scaled(store, _OFFSET, _POWER, ball.inverse(-centre) if is_relative else (1.0, 0.0))
    radius = spread(store, _OFFSET)

    value, tail = _value_and_tail(function, centre, radius)
    assign(store, out, value)
    power, next_power, inverse_factorial = _POWER, _NEXT_POWER, (1.0, 0.0)
    assign(store, power, (1.0, 0.0))
    for n in range(1, MAX_DEGREE + 1):
        tail = up(tail * radius / (1 if is_relative else n + 1))
        assign(store, next_power, (0.0, 0.0))
        add_products(store, products, next_power, power, _OFFSET, _ONCE, np.bool_(False), 0.0)
        power, next_power = next_power, power
        inverse_factorial = ball.multiply(inverse_factorial, ball.inverse(float(n)))
        if function == RECIPROCAL:
            factor = value
        elif function == LOG:
            factor = ball.inverse(-float(n))
        else:
            slope = value if function == EXP else ball.sin(centre, n + function - SIN)
            factor = ball.multiply(slope, inverse_factorial)
        add_scaled(store, out, power, factor)
        if tail < store[out, REMAINDER] / 16:
            break
    store[out, REMAINDER] = up(store[out, REMAINDER] + tail)


@cached_jit
def _value_and_tail(function: int, centre: float, radius: float) -> tuple[Ball, float]:
    """The first term of the series, and a bound on all the others."""
    geometric = up(radius / (1 - radius)) if radius < 1 else math.inf
    if function == RECIPROCAL:
        return ball.inverse(centre), up(geometric / abs(centre))
    if function == LOG:
        return ball.log(centre), geometric
    if function == EXP:
        value = ball.exp(centre)
        top = ball.multiply(value, ball.exp(radius))
        return value, up((abs(top[0]) + top[1]) * radius)
    return ball.sin(centre, function - SIN), radius
