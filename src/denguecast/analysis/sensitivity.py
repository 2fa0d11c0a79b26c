"""Sensitivity of a reproduction number: elasticities, and Sobol indices (Saltelli et al. 2010)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.model.description import Model

# A central difference of order 6, whose error is near 1e-12 at this step.
_STEP = 1e-3
_STENCIL = {-3: -1 / 60, -2: 9 / 60, -1: -45 / 60, 1: 45 / 60, 2: -9 / 60, 3: 1 / 60}
_ROUNDING = 1e-10
_FACTORS = np.geomspace(1e-8, 1e8, 65)
_SOBOL_CALLS = 2**15


def elasticities(free: DiseaseFree, names: list[str], given: Mapping[str, Array]) -> dict[str, Any]:
    """d log(number) / d log(parameter), at each draw in `given`. What uses a parameter follows."""
    values = free.model.evaluate(given)
    draws = np.broadcast_shapes((1,), *map(np.shape, given.values()))
    factors = np.exp(_STEP * np.array(list(_STENCIL)))[:, None] * np.ones(draws)
    weights = np.array(list(_STENCIL.values())) / _STEP
    slopes = {}
    for name in names:
        moved = {**given, name: values[name] * factors}
        with np.errstate(all="ignore"):
            logarithms = np.log(free.number(moved, checked=False))
            slope = weights @ (logarithms - logarithms[0])
            slopes[name] = np.where(np.abs(slope) < _ROUNDING, 0.0, slope.round(11))
    return slopes


def critical_value(free: DiseaseFree, name: str) -> float | None:
    """The nearest value of one parameter, of the same sign, at which the number is 1."""
    current = free.model.values[name]
    grid = (current or 1.0) * _FACTORS
    crossings = _crossings(free, name, grid)
    for index in sorted(crossings, key=lambda i: abs(i + 0.5 - len(grid) // 2)):
        fine = grid[index : index + 2]
        for _ in range(7):
            fine = np.linspace(fine[0], fine[1], 129)
            first = min(_crossings(free, name, fine), default=0)
            fine = fine[first : first + 2]
        if abs(free.number({name: fine[0]}) - 1) < 1e-7:
            return float(fine[0])
    return None


def _crossings(free: DiseaseFree, name: str, grid: Array) -> list[int]:
    # Where nothing comes to rest counts as above 1, since the number often has a pole there.
    below = free.number({name: grid}) < 1
    return np.flatnonzero(below[1:] != below[:-1]).tolist()


def ranged(model: Model, names: list[str]) -> list[str]:
    """Those with a range, except any that follow another: setting them would cut it off."""
    chosen = [name for name in names if name in model.ranges]
    followers = set().union(*(model.depending_on([name]) for name in chosen))
    return [name for name in chosen if name not in followers]


def sobol_indices(
    free: DiseaseFree, names: list[str], seed: int
) -> dict[str, dict[str, float]] | None:
    """Shares of the number's variance, with half-widths of 95% intervals.

    The parameters are uniform over their ranges. None if the number is undefined or constant.
    """
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    bounds = [free.model.ranges[name] for name in names]
    problem = {"num_vars": len(names), "names": names, "bounds": bounds}
    rows = 2 ** max(8, int(np.log2(_SOBOL_CALLS / (len(names) + 2))))
    points = sample(problem, rows, calc_second_order=False, seed=seed)
    numbers = free.number(dict(zip(names, points.T, strict=True)))
    if not np.isfinite(numbers).all() or np.ptp(numbers) <= 1e-10 * numbers.max():
        return None
    # SALib takes a seed of 0 for none.
    indices = analyze(problem, numbers, calc_second_order=False, seed=seed + 1)
    keys = {"first": "S1", "first_error": "S1_conf", "total": "ST", "total_error": "ST_conf"}
    return {
        name: {ours: float(indices[theirs][i]) for ours, theirs in keys.items()}
        for i, name in enumerate(names)
    }
