"""Soundness of each layer of arithmetic, against exact rationals and Arb."""

import itertools
import math
from decimal import Decimal

import numpy as np
import pytest
from flint import arb, ctx, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from denguecast.analysis.enclosure import ball
from denguecast.analysis.enclosure import taylor_model as tm
from denguecast.analysis.enclosure.basis import Basis, affordable_basis, up_to_degree
from denguecast.analysis.enclosure.interval import Interval, UndefinedError, printable
from denguecast.analysis.enclosure.polynomial_range import least
from denguecast.analysis.enclosure.zonotope import Zonotope

BASES = [up_to_degree(0, 2), up_to_degree(1, 2), up_to_degree(12, 1), Basis((4, 5, 9), 24)]
OUT, A, B = 6, 8, 13  # rows of a store, clear of its scratch

seeds = st.integers(0, 2**32).map(np.random.default_rng)
numbers = st.floats(-1e100, 1e100)
balls = st.tuples(numbers, st.just(0.0) | st.floats(0, 1e100))
intervals = st.lists(st.fractions(-30, 30, max_denominator=1000), min_size=2, max_size=2).map(
    lambda ends: Interval(*sorted(map(exact, ends)))
)


@pytest.fixture(autouse=True, scope="module")
def precise():
    with ctx.workprec(600):
        yield


def exact(number):
    return fmpq(*number.as_integer_ratio())


def holds(centre, radius, value):
    return abs(value - exact(centre)) <= exact(radius)


@given(balls, balls)
@settings(max_examples=200)
def test_ball_sums_and_products_hold_their_extremes(a, b):
    for s, t in itertools.product((-1, 1), repeat=2):
        x, y = exact(a[0]) + s * exact(a[1]), exact(b[0]) + t * exact(b[1])
        assert holds(*ball.add(a, b), x + y)
        assert holds(*ball.multiply(a, b), x * y)


@given(st.floats(-800, 700), st.floats(1e-300, 1e300), st.floats(-1e9, 1e9), st.integers(0, 13))
@settings(max_examples=200)
def test_ball_functions_hold_and_are_narrow(x, positive, angle, turns):
    cases = [
        (ball.exp(x), arb(x).exp(), 1e-11 * math.exp(x) + 1e-100),
        (ball.log(positive), arb(positive).log(), 1e-12),
        (ball.inverse(positive), 1 / arb(positive), 1e-15 / positive + 1e-100),
        (ball.sin(angle, turns), (angle + turns * arb.pi() / 2).sin(), 1e-13 * (1 + abs(angle))),
    ]
    for (centre, radius), value, widest in cases:
        assert holds(centre, radius, value)
        assert radius <= widest


@given(intervals, intervals, st.fractions(0, 1, max_denominator=50), st.integers(-4, 4))
def test_intervals_hold_every_value(a, b, share, power):
    x, y = (i.lower + exact(share) * (i.upper - i.lower) for i in (a, b))
    cases = [(a + b, x + y), (a - b, x - y), (a * b, x * y)]
    cases += [(getattr(a, name)(), getattr(arb(x), name)()) for name in ("exp", "sin", "cos")]
    if a.lower > 0:
        cases += [(a.log(), arb(x).log()), (a**b, arb(x) ** arb(y))]
    if power >= 0 or not a.lower <= 0 <= a.upper:
        cases.append((a ** Interval.point(power), x**power))
    for interval, value in cases:
        assert not value < interval.lower
        assert not value > interval.upper


def test_intervals_refuse_what_may_be_undefined_or_vast():
    across, huge = Interval(fmpq(-1), fmpq(2)), Interval.point(1e9)
    for fail in (across.log, huge.exp, lambda: across ** Interval.point(-1), lambda: huge**huge):
        with pytest.raises(UndefinedError):
            fail()
    assert (-huge).exp().floats() == (0, 5e-324)


@given(st.fractions(), st.floats(allow_nan=False, min_value=-1e300, max_value=1e300))
@settings(max_examples=200)
def test_conversions_and_printing_round_outward(fraction, number):
    point = Interval.point(exact(fraction))
    lower, upper = point.floats()
    assert exact(lower) <= point.lower <= exact(upper)
    assert holds(*point.ball(), point.lower)
    lower, upper = printable(number, number)
    assert lower <= number <= upper
    assert Decimal(repr(lower)) <= Decimal(number) <= Decimal(repr(upper))


def random_store(basis, random, size, remainder):
    """Models near 1 whose terms of each degree are about `size` times those of the one before."""
    store = np.zeros((16, basis.size + 2))
    for row in store[OUT:]:
        row[:-2] = random.uniform(-1, 1, basis.size) * size ** basis.exponents.sum(axis=0)
        row[0] = random.uniform(0.5, 2)
        row[-2:] = remainder * random.random(), np.abs(row[:-2]).sum() * (1 + 1e-12)
    return store


def polynomial_at(coefficients, basis, point):
    monomials = (math.prod(map(pow, point, powers)) for powers in basis.exponents.T.tolist())
    return sum(exact(c) * m for c, m in zip(coefficients.tolist(), monomials, strict=False))


def random_point(basis, random):
    return [exact(float(random.choice([-1, 1, random.uniform(-1, 1)]))) for _ in basis.weights]


def member(row, basis, point, random):
    """A value at the edge of what the Taylor model allows at `point`."""
    return polynomial_at(row, basis, point) + int(random.choice([-1, 1])) * exact(row[tm.REMAINDER])


def model_holds(row, basis, point, value):
    assert row[tm.SIZE] >= np.abs(row[:-2]).sum()
    return abs(value - polynomial_at(row, basis, point)) <= exact(row[tm.REMAINDER])


# With tiny terms and no remainder, only rounding is left to account for.
shapes = st.sampled_from([(1e-9, 0), (0.02, 0), (0.1, 0), (0.1, 0.02)])


@given(st.sampled_from(BASES), shapes, st.booleans(), st.sampled_from([0.0, 1e-4]), seeds)
@settings(max_examples=120)
def test_taylor_model_sums_and_products_hold(basis, shape, ramp, small, random):
    store, point = random_store(basis, random, *shape), random_point(basis, random)
    values = [member(row, basis, point, random) for row in store]
    factor = (random.uniform(-3, 3), shape[1])
    tm.add_scaled(store, OUT, A, factor)
    expected = values[OUT] + (exact(factor[0]) + exact(float(factor[1]))) * values[A]
    assert model_holds(store[OUT], basis, point, expected)

    tm.add_products(store, basis.products, OUT + 1, A, B, 3, ramp, small)
    terms = (values[A + k] * values[B - k] * fmpq(k + 1 if ramp else 3, 3) for k in range(3))
    assert model_holds(store[OUT + 1], basis, point, values[OUT + 1] + sum(terms))


@given(st.sampled_from(BASES), shapes, seeds)
def test_taylor_model_functions_hold(basis, shape, random):
    functions = {tm.RECIPROCAL: lambda x: 1 / x, tm.EXP: arb.exp, tm.LOG: arb.log}
    store, point = random_store(basis, random, *shape), random_point(basis, random)
    argument = arb(member(store[A], basis, point, random))
    for code, function in (functions | {tm.SIN: arb.sin, tm.COS: arb.cos}).items():
        tm.compose(store, basis.products, OUT, code, A)
        assert model_holds(store[OUT], basis, point, function(argument))


@pytest.mark.parametrize("code", [tm.RECIPROCAL, tm.LOG])
def test_a_taylor_model_that_may_be_zero_has_no_reciprocal_or_logarithm(code):
    basis = up_to_degree(12, 1)
    store = np.zeros((16, basis.size + 2))
    store[A, :2], store[A, tm.SIZE] = 1, 2
    tm.compose(store, basis.products, OUT, code, A)
    assert not np.isfinite(store[OUT, tm.REMAINDER])


@given(st.sampled_from(BASES[1:]), st.sampled_from([0.1, 1.0]), seeds)
@settings(max_examples=30)
def test_a_polynomial_is_never_below_its_bound(basis, size, random):
    polynomial = random_store(basis, random, size, 0)[A, :-2]
    bound, attained, _ = least(polynomial, basis.exponents, basis.lowered, basis.linear, 1e-9)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 13), repeat=len(basis.weights))))
    values = (grid[:, :, None] ** basis.exponents).prod(axis=1) @ polynomial
    lowest = [exact(x) for x in grid[values.argmin()].tolist()]
    assert exact(bound) <= polynomial_at(polynomial, basis, lowest)
    assert bound <= attained


def test_a_minimum_inside_the_box_is_found():
    basis = up_to_degree(2, 1)
    bound, attained, _ = least(
        np.array([1.0, -0.6, 1.0]), basis.exponents, basis.lowered, basis.linear, 1e-9
    )
    assert 0.91 - 2e-9 < bound <= 0.91 <= attained < 0.91 + 2e-9


def test_the_most_curved_input_gets_the_highest_powers():
    basis = affordable_basis(np.array([1.0, 0.1, 0.0]), 1000)
    highest = basis.exponents.max(axis=1)
    assert highest[0] > highest[1] > highest[2] == 2
    assert len(basis.products.target) <= 1000


def test_a_zonotope_turns_without_wrapping_and_keeps_its_points():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])  # a box would grow by 1.4 at every step
    jacobian, errors = np.stack([turn, np.full((2, 2), 1e-6)]), np.full(2, 1e-3)
    zonotope, point = Zonotope(np.eye(2)), np.ones(2)
    for _ in range(300):
        zonotope = zonotope.carried(jacobian, errors)
        point = turn @ point
        point += (errors + 1e-6 * np.abs(point).min()) * np.sign(point)
        assert np.all(np.abs(point) <= zonotope.radii)
    assert zonotope.radii.max() < 3
    assert zonotope.generators.shape[1] <= 130
