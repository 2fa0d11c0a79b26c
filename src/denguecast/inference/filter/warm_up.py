"""Run as a program, this compiles the filter's inner loops into Numba's cache.

They depend on no model, and their modules import neither pandas nor SymPy, so it starts at once.
"""

import gc

import numpy as np

from denguecast.inference.filter import observation, sigma_points, transforms


def warm_up() -> None:
    """Last come the loops that a step calls first, so that the two processes meet in the middle."""
    vector, matrix, stack = np.ones(1), np.ones((1, 1)), np.ones((1, 1, 1))
    rows = np.zeros(1, np.intp)
    sigma_points.scatter(matrix, stack, rows, matrix)
    observation.fault_mass(1.0, 1.0, 1.0, 1.0)
    observation.posterior_moments(0, 1.0, vector, vector, vector)
    sigma_points.condition(matrix, stack, 0, vector, vector)
    sigma_points.fill(stack.copy(), rows, stack, matrix, matrix, vector)
    sigma_points.divided(matrix, matrix)
    transforms.amounts(matrix, rows)
    sigma_points.product(matrix, matrix)
    sigma_points.place(matrix, stack, vector, matrix)
    transforms.store(matrix, matrix, rows, matrix.copy())
    transforms.interpolate(transforms.KNOTS[None].copy(), matrix)


if __name__ == "__main__":
    gc.disable()
    warm_up()
