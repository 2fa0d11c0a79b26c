"""The errors that the polynomials leave, as a zonotope to control wrapping (Kühn 1998)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.enclosure.ball import EPSILON, INFLATION, TINY

_GENERATORS_PER_STATE = 64


@dataclass(frozen=True)
class Zonotope:
    """All sums of the columns of `generators`, each times a number in [-1, 1].

    A linear map takes a zonotope to a zonotope, so errors turn and shrink with the flow. A box
    would have to be wrapped in a larger box at every step.
    """

    generators: Array

    @cached_property
    def radii(self) -> Array:
        """The half-widths of the smallest box around the set."""
        return _up(np.abs(self.generators).sum(axis=1))

    def carried(self, jacobian: Array, errors: Array) -> Self:
        """The image under every matrix within `jacobian` (centre, radius), plus a box of errors."""
        centre, radius = jacobian
        rounding = (len(errors) + 1) * EPSILON * np.abs(centre)
        errors = _up(errors + (radius + rounding) @ self.radii)
        generators = centre @ self.generators
        if generators.shape[1] >= _GENERATORS_PER_STATE * len(errors):
            # Girard's rule: wrap the generators that a box fits best.
            sizes = np.abs(generators)
            shares = sizes / (sizes.sum(axis=1) + errors)[:, None]
            order = np.argsort(shares.sum(axis=0) - shares.max(axis=0), kind="stable")
            wrapped, kept = np.split(order, [len(order) // 4])
            errors, generators = _up(errors + sizes[:, wrapped].sum(axis=1)), generators[:, kept]
        return type(self)(np.hstack([generators, np.diag(errors)]))


def _up(values: Array) -> Array:
    return values * INFLATION + TINY
