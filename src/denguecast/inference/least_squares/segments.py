"""A fit from many starts, in consecutive stretches that each begin where the last one ended."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, SolverError
from denguecast.inference.least_squares.bounds import Bounds
from denguecast.inference.least_squares.curve import Curve, Solved, Span
from denguecast.inference.least_squares.marquardt import Minimum
from denguecast.inference.least_squares.observations import Observations
from denguecast.inference.least_squares.problem import Problem

type Indices = NDArray[np.intp]

# Starts whose costs differ by less than this share have reached the same minimum.
_SAME_COST = 1e-3


@dataclass(frozen=True)
class Segment:
    """The values in force from `date`: a minimum for each start."""

    date: pd.Timestamp
    problem: Problem
    minima: list[Minimum]

    @cached_property
    def best(self) -> Minimum:
        # Among equals the earliest start wins, which is the user's own.
        least = min(minimum.cost for minimum in self.minima)
        return next(m for m in self.minima if m.cost <= least + 1e-8 * abs(least))

    @cached_property
    def equals(self) -> list[Minimum]:
        """The minima that fit as well as the best."""
        data = self.problem.data[self.problem.used]
        margin = _SAME_COST * abs(self.best.cost) + 1e-14 * data @ data
        return [minimum for minimum in self.minima if minimum.cost <= self.best.cost + margin]

    @cached_property
    def values(self) -> dict[str, float]:
        bounds = self.problem.bounds
        return dict(zip(bounds.names, bounds.outward(self.best.point).tolist(), strict=True))

    @cached_property
    def solved(self) -> Solved:
        return self.problem.curve.solve(np.array(list(self.values.values())), self.problem.span)


def stretches(observations: Observations, is_flow: bool, every: int | None) -> list[Indices]:
    """The indices of the observations that each stretch's values decide.

    A state on a stretch's first day was decided by the stretch before.
    """
    index = np.arange(len(observations.values))
    if every is None:
        return [index]
    if every % 1 or every < 1:
        raise InputError(f"Values cannot change every {every} periods. Give a whole number.")
    owner = (index if is_flow else np.maximum(index - 1, 0)) // every
    return np.split(index, np.flatnonzero(np.diff(owner)) + 1)


def fit_segments(
    curve: Curve,
    bounds: Bounds,
    observations: Observations,
    parts: list[Indices],
    starts: Array,
    cost: str,
    advance: Callable[[], None],
) -> Iterator[Segment]:
    edges = observations.times if curve.is_flow else np.append(0.0, observations.times[:-1])
    carried = None
    for part in parts:
        span = Span(edges[part[0] : part[-1] + 2], carried)
        problem = Problem(curve, span, observations.values[part], bounds)
        date = observations.dates[np.searchsorted(observations.times, span.edges[0])]
        if not len(problem.used):
            raise InputError(
                f"The stretch from {date:%Y-%m-%d} has no value to fit. Make the stretches longer, "
                "or choose other dates."
            )
        minima = []
        for start in starts:
            minima.append(problem.minimum(start, cost))
            advance()
        segment = Segment(date, problem, minima)
        if all(np.isinf(minimum.cost) for minimum in minima):
            raise SolverError(
                f"The model could not be solved from {date:%Y-%m-%d} at any start: a rate is too "
                "fast or undefined. Narrow the ranges, or check the rates' unit of time."
            )
        carried = segment.solved.states[-1]
        yield segment
