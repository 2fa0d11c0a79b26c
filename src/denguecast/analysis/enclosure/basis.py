"""The monomials that a Taylor model keeps, and the tables that multiply them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array

MAX_DEGREE = 12
_UNIT = 4  # the weight of the input that matters most
_TYPICAL_RATIO = 0.3  # between the terms of successive degrees, on a piece that is about to pass
_MAX_PAIRS = 14_000


class Products(NamedTuple):
    """Monomial `i` times each of the first `reach[i]` is kept; `target` lists where, row by row.

    No monomial is the target of more than `depth` pairs.
    """

    reach: NDArray[np.uint32]
    target: NDArray[np.uint32]
    depth: int


@dataclass(frozen=True)
class Basis:
    """The monomials whose weighted degree is at most `limit`, lightest first."""

    weights: tuple[int, ...]
    limit: int

    @cached_property
    def exponents(self) -> NDArray[np.int64]:
        """A row per input and a column per monomial."""
        found: list[tuple[int, tuple[int, ...]]] = [(0, ())]
        for weight in self.weights:
            found = [
                (degree + power * weight, (*powers, power))
                for degree, powers in found
                for power in range((self.limit - degree) // weight + 1)
            ]
        return np.array([powers for _, powers in sorted(found)], dtype=np.int64).T.copy()

    @property
    def size(self) -> int:
        return self.exponents.shape[1]

    @cached_property
    def products(self) -> Products:
        degrees = np.array(self.weights, dtype=np.int64) @ self.exponents
        reach = np.searchsorted(degrees, self.limit - degrees, side="right")
        keys = self._strides @ self.exponents
        target = self._find(
            np.concatenate([k + keys[:n] for k, n in zip(keys, reach, strict=True)])
        )
        depth = int(np.bincount(target).max())
        return Products(reach.astype(np.uint32), target.astype(np.uint32), depth)

    @cached_property
    def lowered(self) -> NDArray[np.int64]:
        """For each input and monomial, the monomial with one power less of that input."""
        return self._find(self._strides @ self.exponents - self._strides[:, None])

    @cached_property
    def linear(self) -> NDArray[np.int64]:
        """The place of each input's own monomial."""
        return self._find(self._strides)

    def places_in(self, other: "Basis") -> NDArray[np.int64]:
        """Where `other` keeps each monomial, or -1."""
        return other._find(self._strides @ self.exponents)

    @cached_property
    def _strides(self) -> NDArray[np.int64]:
        return (MAX_DEGREE + 1) ** np.arange(len(self.weights), dtype=np.int64)

    def _find(self, wanted: NDArray[np.int64]) -> NDArray[np.int64]:
        keys = self._strides @ self.exponents
        order = np.argsort(keys)
        places = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        return np.where(keys[places] == wanted, places, -1)


def up_to_degree(degree: int, inputs: int) -> Basis:
    return _shared((1,) * inputs, degree)


def affordable_basis(curvature: Array, pairs: float) -> Basis:
    """The largest basis within `pairs` products, with higher powers where `curvature` is more."""
    rarity = -np.log(_TYPICAL_RATIO * np.maximum(curvature / curvature.sum(), 1e-9))
    wanted = np.rint(_UNIT * rarity / rarity.min()).astype(int)
    for limit in range(_UNIT * MAX_DEGREE, 2 * _UNIT - 1, -1):
        # Every square is kept, because curvature is measured on them.
        weights = tuple(np.minimum(wanted, limit // 2).tolist())
        if _pairs(weights, limit) <= min(pairs, _MAX_PAIRS):
            break
    return _shared(weights, limit)


@lru_cache(maxsize=64)
def _shared(weights: tuple[int, ...], limit: int) -> Basis:
    return Basis(weights, limit)


def _pairs(weights: tuple[int, ...], limit: int) -> int:
    """The number of products kept: that of monomials in two copies of every input."""
    of_degree = [1] + [0] * limit
    for weight in 2 * weights:
        for degree in range(weight, limit + 1):
            of_degree[degree] += of_degree[degree - weight]
    return sum(of_degree)
