"""A rate as a polynomial in temperature, fitted to laboratory points."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError

MAX_DEGREE = 12

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RatePolynomial:
    """`coefficients` ascend in powers of `(T - mean) / sd`. It holds only over `span`.

    `rmse` is the error at the points, and `held_out_rmse` that at each temperature when its points
    are left out of the fit, which is the one to compare between degrees.
    """

    coefficients: tuple[float, ...]
    mean: float
    sd: float
    span: tuple[float, float]
    rmse: float
    held_out_rmse: float

    def __call__(self, temperature: ArrayLike) -> Array:
        return Polynomial(self.coefficients)((np.asarray(temperature, float) - self.mean) / self.sd)

    def expression(self, name: str = "T") -> str:
        """The polynomial in the parameter `name`, for a model file or `values`."""
        z = f"(({name} - {self.mean:.12g}) / {self.sd:.12g})"
        powers = ["", f"*{z}", *(f"*{z}**{k}" for k in range(2, len(self.coefficients)))]
        terms = (f"{c:.12g}{power}" for c, power in zip(self.coefficients, powers, strict=False))
        return " + ".join(terms).replace("+ -", "- ")


def fit_polynomial(temperatures: ArrayLike, rates: ArrayLike, *, degree: int) -> RatePolynomial:
    """Least squares in the standardised temperature, which keeps a high degree well conditioned."""
    x, y = _points(temperatures, rates, degree)
    mean, sd = x.mean(), x.std(ddof=1)
    powers = np.vander((x - mean) / sd, degree + 1, increasing=True)
    coefficients = np.linalg.lstsq(powers, y)[0]
    fitted = RatePolynomial(
        coefficients=tuple(coefficients.tolist()),
        mean=float(mean),
        sd=float(sd),
        span=(float(x.min()), float(x.max())),
        rmse=float(np.sqrt(np.mean((powers @ coefficients - y) ** 2))),
        held_out_rmse=_held_out_rmse(powers, x, y - powers @ coefficients),
    )
    logger.info(
        f"From {x.min():g} to {x.max():g} degrees, the root mean square error is "
        f"{fitted.rmse:.3g}, and {fitted.held_out_rmse:.3g} at temperatures left out in turn."
    )
    grid = np.linspace(*fitted.span, 1001)
    if len(negative := grid[fitted(grid) < -1e-9 * np.abs(y).max()]):
        logger.warning(
            f"The rate is negative at some temperatures from {negative[0]:.3g} to "
            f"{negative[-1]:.3g}. Do not use it there, or try another degree."
        )
    if np.isnan(fitted.held_out_rmse):
        logger.warning("With no temperature to spare, the fit cannot be checked. Lower the degree.")
    return fitted


def _points(temperatures: ArrayLike, rates: ArrayLike, degree: int) -> tuple[Array, Array]:
    try:
        x, y = np.array([temperatures, rates], dtype=float)
    except (TypeError, ValueError):
        raise InputError("Give one rate for each temperature, all of them numbers.") from None
    if degree not in range(MAX_DEGREE + 1):
        raise InputError(f"The degree is {degree}. Give a whole number from 0 to {MAX_DEGREE}.")
    whole = np.isfinite(x) & np.isfinite(y)
    if not whole.all():
        logger.warning(f"Left out {np.count_nonzero(~whole)} points without two finite numbers.")
    needed, distinct = max(degree + 1, 2), len(np.unique(x[whole]))
    if distinct < needed:
        raise InputError(
            f"Degree {degree} needs {needed} different temperatures, and there are {distinct}. "
            "Lower the degree."
        )
    return x[whole], y[whole]


def _held_out_rmse(powers: Array, x: Array, errors: Array) -> float:
    """Exact without refitting, because the points at one temperature share their leverage."""
    _, group, sizes = np.unique(x, return_inverse=True, return_counts=True)
    if len(sizes) <= powers.shape[1]:
        return float("nan")
    leverage = (np.linalg.qr(powers).Q ** 2).sum(axis=1)
    shift = leverage * np.bincount(group, errors)[group] / (1 - leverage * sizes[group])
    return float(np.sqrt(np.mean((errors + shift) ** 2)))
