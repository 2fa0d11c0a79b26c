"""A prior as plain data, which the filter can read without PyMC."""

from dataclasses import dataclass
from math import inf, isfinite, log

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest

_SUPPORTS = {"normal": (-inf, inf), "lognormal": (0, inf), "logitnormal": (0, 1)}


@dataclass(frozen=True)
class Prior:
    """A normal distribution on the plain, log or logit scale, with `sd` on that scale."""

    family: str
    median: float
    sd: float

    def __post_init__(self) -> None:
        if self.family not in _SUPPORTS:
            raise InputError(f"unknown family {self.family!r}. {suggest(self.family, _SUPPORTS)}")
        low, high = _SUPPORTS[self.family]
        if not low < self.median < high:
            raise InputError(
                f"a {self.family} median must lie between {low} and {high}, not at {self.median}."
            )
        if not (isfinite(self.sd) and self.sd > 0):
            raise InputError(f"a prior's sd must be above 0, not {self.sd}.")

    def __str__(self) -> str:
        return f"{self.family}(median {self.median:.3g}, sd {self.sd:.3g})"

    @property
    def location(self) -> float:
        """The mean on the scale where the prior is normal."""
        if self.family == "normal":
            return self.median
        return log(self.median if self.family == "lognormal" else self.median / (1 - self.median))

    def at_scores(self, scores: Array) -> Array:
        """The quantiles that match these standard normal ones."""
        linear = self.location + self.sd * scores
        if self.family == "normal":
            return linear
        return np.exp(linear) if self.family == "lognormal" else 1 / (1 + np.exp(-linear))
