"""Midpoint-radius interval arithmetic (Rump 1999), with every rounding error in the radius.

Only + - * / are trusted, so the elementary functions are series with bounded tails. An infinite or
NaN radius means that nothing is known.
"""

import math

from denguecast._util.jit import cached_jit

EPSILON = 2.0**-52  # twice the largest relative error of one operation
TINY = 2.0**-900  # far more than all that an operation can lose to underflow
INFLATION = 1 + 2.0**-30

type Ball = tuple[float, float]

_LOG_2 = (math.log(2), EPSILON)
_QUARTER_TURN = (math.pi / 2, EPSILON)
_SERIES_TAIL = (0.0, 1e-18)  # more than any of the series below leaves out


@cached_jit
def up(value: float) -> float:
    """An upper bound on the exact value of up to a million sums and products of positive floats."""
    return value * INFLATION + TINY


@cached_jit
def add(a: Ball, b: Ball) -> Ball:
    centre = a[0] + b[0]
    return centre, up(a[1] + b[1] + EPSILON * abs(centre))


@cached_jit
def multiply(a: Ball, b: Ball) -> Ball:
    centre = a[0] * b[0]
    return centre, up(abs(a[0]) * b[1] + a[1] * (abs(b[0]) + b[1]) + EPSILON * abs(centre))


@cached_jit
def inverse(x: float) -> Ball:
    return 1 / x, up(EPSILON / abs(x))


@cached_jit
def exp(x: float) -> Ball:
    if not abs(x) < 1e9:
        return 0.0, math.inf
    squarings = 0
    while abs(x) > 0.5:
        x, squarings = x / 2, squarings + 1
    total = (1.0, 0.0)
    for n in range(18, 0, -1):
        total = add((1.0, 0.0), multiply(multiply(total, (x, 0.0)), inverse(float(n))))
    total = add(total, _SERIES_TAIL)
    for _ in range(squarings):
        total = multiply(total, total)
    return total


@cached_jit
def log(x: float) -> Ball:
    if not 0 < x < math.inf:
        return 0.0, math.inf
    fraction, exponent = math.frexp(x)
    # log(fraction) = 2 atanh(z), with |z| at most 1/3. The numerator is exact.
    quotient = (fraction - 1) / (fraction + 1)
    z = (quotient, 2 * EPSILON * abs(quotient))
    total = (0.0, 0.0)
    for n in range(39, 0, -2):
        total = add(inverse(float(n)), multiply(total, multiply(z, z)))
    total = add(multiply(multiply(total, z), (2.0, 0.0)), _SERIES_TAIL)
    return add(total, multiply((float(exponent), 0.0), _LOG_2))


@cached_jit
def sin(x: float, quarter_turns: int) -> Ball:
    """The sine of `x + quarter_turns * pi / 2`."""
    if not abs(x) < 1e12:
        return 0.0, 1.0
    turns = math.floor((x / _QUARTER_TURN[0] + quarter_turns) / 4 + 0.5)
    y = add((x, 0.0), multiply((float(quarter_turns - 4 * turns), 0.0), _QUARTER_TURN))  # |y| < 4
    total = (1.0, 0.0)
    for n in range(34, 0, -2):
        factor = multiply(multiply(y, y), inverse(-n * (n + 1.0)))
        total = add((1.0, 0.0), multiply(total, factor))
    return add(multiply(total, y), _SERIES_TAIL)
