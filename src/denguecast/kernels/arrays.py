"""The arithmetic of `tuples`, on arrays: slower to run, and as quick to compile at any length."""

from typing import Any

import numpy as np

from denguecast.kernels.decorators import helper
from denguecast.kernels.tuples import NEGLIGIBLE


def constant_zeros(length: int) -> Any:
    return np.zeros(length)


@helper
def zeros(like: Any) -> Any:
    return np.zeros(len(like))


@helper
def scaled(a: float, x: Any) -> Any:
    result = np.empty(len(x))
    for i in range(len(x)):
        result[i] = a * x[i]
    return result


@helper
def added(x: Any, y: Any) -> Any:
    return weighted_sum(x, (1.0,), (y,))


@helper
def weighted_sum(start: Any, weights: Any, vectors: Any) -> Any:
    result = scaled(1.0, start)
    for j in range(len(weights)):
        weight, vector = weights[j], vectors[j]
        for i in range(len(result)):
            result[i] += weight * vector[i]
    return result


@helper
def squared_relative(error: Any, before: Any, after: Any) -> float:
    total = 0.0
    for i in range(len(error)):
        total += (error[i] / ((abs(before[i]) + abs(after[i])) / 2 + NEGLIGIBLE)) ** 2
    return total


@helper
def load(array: Any, start: int, stride: int, like: Any) -> Any:
    result, flat = np.empty(len(like)), array.flat
    for i in range(len(like)):
        result[i] = flat[start + i * stride]
    return result


@helper
def store(array: Any, start: int, stride: int, values: Any) -> None:
    flat = array.flat
    for i in range(len(values)):
        flat[start + i * stride] = values[i]
