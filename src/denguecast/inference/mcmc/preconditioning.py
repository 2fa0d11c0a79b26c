"""Coordinates in which the scalar unknowns are about uncorrelated.

NUTS adapts a diagonal mass matrix, so the chains would creep along correlations such as that of
transmission's sd with its memory. The Hessian shows them. It can only affect the chains' speed.
"""

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.density import Density

_FIRST_PROBES, _PROBES, _STEP = 3, 30, 1e-3
# Of the Hessian with a unit diagonal. A direction that is flatter is not stretched further.
_LEAST_CURVATURE = 0.05


class Preconditioned:
    """`density` as a function of `z`, whose scalars are mixed linearly to give the point."""

    def __init__(self, density: Density) -> None:
        self._density, self._count = density, density.leading_scalars
        # The curvature at one point can be far from typical, so it only says where to probe.
        at_start = _curvature(density, np.zeros((self._count, self._count)), _FIRST_PROBES)
        self._mixing = _inverse_root(_curvature(density, _inverse_root(at_start), _PROBES))

    def __call__(self, z: Array) -> tuple[float, Array]:
        value, gradient = self._density(self.points(z))
        gradient[: self._count] = self._mixing.dot(gradient[: self._count])
        return value, gradient

    def points(self, z: Array) -> Array:
        points = z.copy()
        points[..., : self._count] = z[..., : self._count].dot(self._mixing)
        return points

    def z_of(self, point: Array) -> Array:
        scalars, rest = np.split(point, [self._count])
        return np.append(np.linalg.solve(self._mixing.T, scalars), rest)


def _curvature(density: Density, spread: Array, probes: int) -> Array:
    """Minus the Hessian in the scalars, by finite differences: its median over random points."""
    count, rng, found = len(spread), np.random.default_rng(0), []
    for _ in range(probes):
        offset = rng.standard_normal(len(density.start))
        point = density.start + np.append(offset[:count] @ spread, offset[count:])
        gradient = density(point)[1][:count]
        moved = [density(point + step)[1][:count] for step in _STEP * np.eye(count, len(point))]
        if np.isfinite(moved).all() and np.isfinite(gradient).all():
            change = gradient - np.array(moved)
            found.append((change + change.T) / (2 * _STEP))
    return np.median(found, axis=0) if found else np.zeros((count, count))


def _inverse_root(curvature: Array) -> Array:
    """A matrix `m` for which `m @ curvature @ m.T` is the identity, as far as is safe."""
    if not (np.diag(curvature) > 0).all():
        return np.eye(len(curvature))
    scales = np.diag(curvature) ** -0.5
    values, vectors = np.linalg.eigh(scales[:, None] * curvature * scales)
    return (vectors / np.maximum(np.abs(values), _LEAST_CURVATURE) ** 0.5) @ vectors.T * scales
