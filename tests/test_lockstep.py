from contextvars import ContextVar
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

from denguecast._util.lockstep import in_lockstep, over_regions


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray


@pytest.fixture
def calls():
    return []


@pytest.fixture
def scaled(calls):
    @over_regions
    def scaled(pair, factor):
        calls.append(len(pair.left))
        if (pair.left < 0).any():
            raise ValueError("negative")
        return Pair(factor * pair.left, pair.right.sum(axis=1))

    return lambda value, size=2, factor=10: scaled(Pair(*np.full((2, size), value)), factor)


def test_alone_a_caller_sees_no_axis_of_regions(scaled, calls):
    found = scaled(3)
    assert (found.left.tolist(), found.right, calls) == ([30, 30], 6, [1])


def test_only_calls_that_are_alike_are_joined(scaled, calls):
    cases = [(1, 2, 10), (2, 3, 10), (3, 2, 10), (4, 2, 5), (5, 2, 10)]
    found = in_lockstep(partial(scaled, *case) for case in cases)
    assert [pair.left.tolist() for pair in found] == [[v * f] * n for v, n, f in cases]
    assert sorted(calls) == [1, 1, 3]


def test_a_region_with_more_calls_catches_up(scaled):
    joined = []

    @over_regions
    def last(values):
        joined.append(len(values))
        return values

    def work(times):
        return last(np.array([scaled(times).right for _ in range(times)][-1:])).item()

    assert in_lockstep(partial(work, times) for times in (1, 3, 1, 2)) == [2, 6, 2, 4]
    assert joined == [4]


def test_an_error_goes_to_its_own_region(scaled):
    def work(value):
        try:
            return scaled(value).right
        except ValueError as error:
            return str(error)

    assert in_lockstep(partial(work, value) for value in (1, -1, 2)) == [2, "negative", 4]


def test_an_interruption_unwinds_every_region(scaled):
    closed = []

    def work(value):
        try:
            scaled(value)
            raise KeyboardInterrupt
        finally:
            closed.append(value)

    with pytest.raises(KeyboardInterrupt):
        in_lockstep(partial(work, value) for value in range(3))
    assert closed == [0, 1, 2]


def test_regions_inherit_the_context_and_do_not_share_it(scaled):
    variable = ContextVar("variable")
    variable.set(100)

    def work(value):
        variable.set(variable.get() + value)
        scaled(value)
        return variable.get()

    assert in_lockstep(partial(work, value) for value in (1, 2)) == [101, 102]
