"""One stretch of observations to fit, and the costs that measure the fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from denguecast._util.arrays import Array
from denguecast.inference.least_squares.bounds import Bounds
from denguecast.inference.least_squares.curve import Curve, Span
from denguecast.inference.least_squares.marquardt import Minimum, least_squares

COSTS = ("squares", "max", "signed-max")
# Di Giamberardino and Iacoviello's weight of the squares against the largest error.
_WEIGHT = 1e-3


def cost_of(errors: Array, kind: str) -> float:
    """`errors` are the model's values minus the data."""
    if kind == "squares":
        return float(errors @ errors / 2)
    return float(_WEIGHT * errors @ errors + np.max(_sides(errors, kind)))


def _sides(errors: Array, kind: str) -> Array:
    return -errors if kind == "signed-max" else np.concatenate([-errors, errors])


@dataclass(frozen=True)
class Problem:
    """`data` has a value for each interval of `span`, and NaN where there is none to fit."""

    curve: Curve
    span: Span
    data: Array
    bounds: Bounds

    @cached_property
    def used(self) -> NDArray[np.intp]:
        return np.flatnonzero(~np.isnan(self.data))

    def residuals(self, point: Array) -> tuple[Array, Callable[[], Array]]:
        solved = self.curve.solve(self.bounds.outward(point), self.span)

        def slopes() -> Array:
            return self.curve.slopes(solved, self.span)[self.used] * self.bounds.stretch(point)

        return (solved.predicted - self.data)[self.used], slopes

    def minimum(self, start: Array, kind: str = "squares", held: int | None = None) -> Minimum:
        """The minimum that `start` leads to, with the coordinate `held` where it is."""
        lower, upper = self.bounds.lower.copy(), self.bounds.upper.copy()
        if held is not None:
            lower[held] = upper[held] = start[held]
        with np.errstate(all="ignore"):
            found = least_squares(self.residuals, start, lower, upper)
            if kind == "squares" or np.isinf(found.cost):
                return found
            return self._with_largest_error(found.point, kind)

    def _with_largest_error(self, start: Array, kind: str) -> Minimum:
        """The maximum has corners, so it becomes a variable that no error may exceed."""
        errors = self.residuals(start)[0]
        before = Minimum(start, cost_of(errors, kind), True)
        unit = max(np.abs(errors).max(), 1e-6 * np.nanmax(self.data), 1e-12)

        def objective(x: Array) -> tuple[float, Array]:
            errors, slopes = self.residuals(x[:-1])
            gradient = np.append(2 * _WEIGHT * errors @ slopes() / unit, 1)
            return _WEIGHT * errors @ errors / unit + x[-1], gradient

        def room(x: Array) -> Array:
            return x[-1] - _sides(self.residuals(x[:-1])[0], kind) / unit

        def room_slopes(x: Array) -> Array:
            slopes = -_sides(self.residuals(x[:-1])[1](), kind) / unit
            return np.column_stack([slopes, np.ones(len(slopes))])

        result = minimize(
            objective,
            np.append(start, _sides(errors, kind).max() / unit),
            jac=True,
            method="SLSQP",
            bounds=[*zip(self.bounds.lower, self.bounds.upper, strict=True), (None, None)],
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options={"maxiter": 200, "ftol": 1e-9},
        )
        point = np.clip(result.x[:-1], self.bounds.lower, self.bounds.upper)
        after = Minimum(point, cost_of(self.residuals(point)[0], kind), bool(result.success))
        return after if after.cost <= before.cost else before._replace(converged=after.converged)
