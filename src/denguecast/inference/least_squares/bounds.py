"""The unknowns' bounds, and the coordinates in which they are searched."""

from collections.abc import Mapping, Sequence

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.analysis.identifiability import listed
from denguecast.model.description import Model

type Unknown = Sequence[str] | Mapping[str, tuple[float, float] | None]

# Without a bound, starts are drawn within this factor of the model's value.
_REACH = 100.0


class Bounds:
    """An unknown that cannot be negative is searched by its logarithm.

    That makes rates of any size alike, and straightens the valleys in which only a product matters.
    """

    def __init__(self, model: Model, unknown: Unknown) -> None:
        given = dict(unknown) if isinstance(unknown, Mapping) else dict.fromkeys(listed(unknown))
        self.names = list(given)
        self.low, self.high = np.array([_range(model, name, given[name]) for name in given]).T
        self.initial = np.clip([model.values[name] for name in given], self.low, self.high)
        self._logged = self.low >= 0
        width = np.where(np.isfinite(self.high - self.low), self.high - self.low, np.nan)
        size = np.where(self.initial != 0, np.abs(self.initial), np.nan_to_num(width / 10, nan=1))
        self._unit = np.where(self._logged | np.isnan(width), size, width / 4)
        # The shift lets a bound of 0 be reached.
        self._shift = np.where(self.low == 0, np.where(self.initial == 0, 1, 1e-4), 0)
        self.lower, self.upper = self.inward(self.low), self.inward(self.high)

    def inward(self, values: Array) -> Array:
        scaled = np.clip(values, self.low, self.high) / self._unit
        return np.log(scaled + self._shift, out=scaled, where=self._logged)

    def outward(self, point: Array) -> Array:
        values = self._unit * np.where(
            self._logged, np.exp(point * self._logged) - self._shift, point
        )
        return np.where(
            point <= self.lower, self.low, np.where(point >= self.upper, self.high, values)
        )

    def stretch(self, point: Array) -> Array:
        """The slope of `outward`."""
        return self._unit * np.exp(point * self._logged)

    def scattered(self, count: int, seed: int) -> Array:
        """Points in a Latin hypercube."""
        generator, shape = np.random.default_rng(seed), (count, len(self.names))
        shares = (generator.random(shape).argsort(axis=0) + generator.random(shape)) / max(count, 1)
        centre, reach = self.inward(self.initial), np.log(_REACH)
        first = np.where((self.low == 0) | np.isinf(self.low), centre - reach, self.lower)
        last = np.where(np.isinf(self.high), centre + reach, self.upper)
        first = np.maximum(first, self.lower)
        return first + shares * (last - first)


def _range(model: Model, name: str, given: tuple[float, float] | None) -> tuple[float, float]:
    if given is None:
        is_signed = model.values[name] < 0
        return model.ranges.get(name, (-np.inf if is_signed else 0.0, np.inf))
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(f"The range of {name} is {given}. Give two numbers, the lower first.")
    return low, high
