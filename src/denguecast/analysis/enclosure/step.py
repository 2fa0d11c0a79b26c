"""One validated step of the Taylor series in time (Nedialkov, Jackson and Corliss 1999).

Row `node * ROWS + k` of a store is the node's coefficient of order `k` in time. Three stores share
the arithmetic: `fine` carries the solution's polynomial, `coarse` (linear in the inputs) every
state that the solution can be in, and `plain` (no inputs) a box for the whole step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.jit import cached_jit
from denguecast.analysis.enclosure import ball
from denguecast.analysis.enclosure import taylor_model as tm
from denguecast.analysis.enclosure.ball import EPSILON, Ball, up
from denguecast.analysis.enclosure.basis import Products
from denguecast.analysis.enclosure.tape import (
    ADD,
    CLEAR,
    CLOCK,
    FIRST_STATE,
    INTEGRATE,
    PRODUCT,
    SCALE,
    Program,
)

ORDER = 14  # of the error term; the polynomial in time has one degree less
ROWS = ORDER + 1
_TOLERANCE = 1e-11  # of a step's error, relative to the state
_SHORTEST = 1e-9  # of a step, relative to the time since the start
_NEGLIGIBLE = 0.2  # of a node's remainder
_ROW_WORK, _COMPOSE_TERMS = 12, 8  # typical figures, for counting work only


class Space(NamedTuple):
    """A store, its products, and where it keeps each of the fine store's monomials."""

    store: tm.Store
    products: Products
    places: NDArray[np.int64]


@cached_jit
def expand(space: Space, program: Program, orders: int, length: float) -> int:
    """Run `program` for each order in turn. States gain the coefficient of the next order.

    Terms are not multiplied out if, over a step of `length`, they add little to the remainder that
    their node has at order 0. Returns the work done, in multiplications.
    """
    store, products = space.store, space.products
    operations, factors = program
    work, negligible = 0, _NEGLIGIBLE / store.shape[1]
    for k in range(orders):
        for i in range(len(operations)):
            code, first = operations[i, 0], operations[i, 1] * ROWS
            out, a, b = first + k, operations[i, 2] * ROWS, operations[i, 3] * ROWS
            count, small = 0, negligible * store[first, tm.REMAINDER] if k and length else 0.0
            if code == CLEAR:
                tm.assign(store, out, (0.0, 0.0))
            elif code == ADD:
                tm.add_scaled(store, out, a + k, (factors[i, 0], factors[i, 1]))
            elif code in (SCALE, PRODUCT):
                count = k + 1 if code == PRODUCT else 1
                work += tm.add_products(store, products, out, a, b + k, count, np.False_, small)
            elif code == INTEGRATE:
                tm.assign(store, out + 1, (0.0, 0.0))
                tm.add_scaled(store, out + 1, a + k, ball.inverse(k + 1.0))
            elif k == 0:
                tm.compose(store, products, out, code, a)
                work += _COMPOSE_TERMS * (len(products.target) + _ROW_WORK)
            else:  # the chain rule, out' = a' * b
                count = k
                tm.assign(store, out, (0.0, 0.0))
                work += tm.add_products(store, products, out, a + 1, b + k - 1, k, np.True_, small)
            work += (_ROW_WORK + 4 * store.shape[1]) * (1 + 4 * count) // 4
        negligible /= length
    return work


@cached_jit
def step(
    fine: Space,
    coarse: Space,
    plain: Space,
    flow: Program,
    tangent: Program,
    remainder: Array,
    floor: Array,
    now: float,
    stop: float,
    length: float,
) -> tuple[float, float, Array, Array, int]:
    """Move the fine polynomials from `now` towards `stop`, by about `length` or less.

    Returns the time reached (`now` on failure), the next length to try, each state's new error,
    the centre and radius of the Jacobian that carries the old `remainder` forward, and the work.
    """
    states, orders = len(remainder), np.int64(ORDER - 1)
    errors, jacobian = np.zeros(states), np.zeros((2, states, states))
    for i in range(states):
        tm.project(fine.store, _row(i), coarse.places, coarse.store, remainder[i])
    _set_clock(coarse.store, (now, EPSILON * now))
    work = 2 * expand(coarse, flow, orders, 0.0)  # with as much again for the plain store

    while True:
        if not length > _SHORTEST * (now if now else min(stop, 1.0)):
            return now, length, errors, jacobian, work
        parts = np.ceil((stop - now) / length)
        then = min(stop, now + (stop - now) / parts) if parts > 1 else stop
        # Times asked for are decimals, which the floats `now` and `then` only approximate.
        span = (then - now, up(2 * EPSILON * then))
        excess = _truncation(coarse.store, plain, flow, now, span, floor, errors)
        factor = 0.9 * excess ** (-1 / ORDER) if excess < math.inf else 0.5
        if excess <= 1:
            length = max(span[0] * min(factor, 2.0), length if parts == 1 else 0.0)
            break
        length = min(length, span[0]) * max(factor, 0.2)

    work += _jacobian(coarse, tangent, span, jacobian)
    _set_clock(fine.store, (now, EPSILON * now))
    work += expand(fine, flow, orders, span[0])
    for i in range(states):
        _sum_series(fine.store, _row(i), span)
        errors[i] = up(errors[i] + fine.store[tm.SPARE, tm.REMAINDER])
        fine.store[tm.SPARE, tm.REMAINDER] = 0.0
        for m in range(fine.store.shape[1]):
            fine.store[_row(i), m] = fine.store[tm.SPARE, m]
        fine.store[_row(i), tm.SIZE] = up(
            abs(fine.store[_row(i), 0]) + tm.spread(fine.store, _row(i))
        )
    return then, length, errors, jacobian, work


@cached_jit
def _truncation(
    series: tm.Store,
    plain: Space,
    flow: Program,
    now: float,
    span: Ball,
    floor: Array,
    errors: Array,
) -> float:
    """Put bounds on the series' tails in `errors`, and return the worst over what is allowed.

    A box is made with room for the allowed error around all values of the series during the step.
    If the tail, bounded on that box, fits in half of the room, no solution leaves the box.
    """
    longest, allowed = up(span[0] + span[1]), np.empty(len(errors))
    for i in range(len(errors)):
        centre = series[_row(i), 0]
        below = above = tm.spread(series, _row(i))
        power = 1.0
        for row in range(_row(i) + 1, _row(i) + ORDER):
            power, radius = up(power * longest), tm.spread(series, row)
            if not abs(series[row, 0]) + radius < math.inf:
                return math.inf
            above += power * max(radius + series[row, 0], 0.0)
            below += power * max(radius - series[row, 0], 0.0)
        size = abs(centre) + above + below
        allowed[i] = _TOLERANCE * (size + floor[i])
        radius = up((above + below) / 2 + 2 * allowed[i] + 4 * EPSILON * size)
        tm.assign(plain.store, _row(i), (centre + (above - below) / 2, radius))
    _set_clock(plain.store, (now + longest / 2, up(longest / 2 + 2 * EPSILON * (now + longest))))
    expand(plain, flow, np.int64(ORDER), 0.0)
    worst = 0.0
    for i in range(len(errors)):
        last = _row(i) + ORDER
        size = abs(plain.store[last, 0]) + plain.store[last, tm.REMAINDER]
        errors[i] = up(size * up(power * longest))
        if not errors[i] < math.inf:
            return math.inf
        worst = max(worst, errors[i] / allowed[i])
    return worst


@cached_jit
def _jacobian(coarse: Space, tangent: Program, span: Ball, jacobian: Array) -> int:
    """The derivative of the summed series by the states at the start, a column at a time."""
    states, work = jacobian.shape[1], 0
    for j in range(states):
        for i in range(states):
            tm.assign(coarse.store, _row(states + i), (1.0 if i == j else 0.0, 0.0))
        work += expand(coarse, tangent, np.int64(ORDER - 1), 0.0)
        for i in range(states):
            _sum_series(coarse.store, _row(states + i), span)
            jacobian[0, i, j] = coarse.store[tm.SPARE, 0]
            jacobian[1, i, j] = tm.spread(coarse.store, tm.SPARE)
    return work


@cached_jit
def _sum_series(store: tm.Store, first: int, span: Ball) -> None:
    """Leave the series' value after `span` in the spare row."""
    power = (1.0, 0.0)
    tm.assign(store, tm.SPARE, (0.0, 0.0))
    for k in range(1, ORDER):
        power = ball.multiply(power, span)
        tm.add_scaled(store, tm.SPARE, first + k, power)
    tm.add_scaled(store, tm.SPARE, first, (1.0, 0.0))  # the largest last, to round it only once


@cached_jit
def _set_clock(store: tm.Store, time: Ball) -> None:
    for k in range(2):
        tm.assign(store, CLOCK * ROWS + k, (1.0, 0.0) if k else time)


@cached_jit
def _row(state: int) -> int:
    return (FIRST_STATE + state) * ROWS
