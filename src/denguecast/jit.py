"""Numba compilation with the package's defaults."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def cached_jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk wherever Numba finds a folder that it may write in.

    Division by zero gives infinity or NaN, as in NumPy. No fast-math flag is set.
    """
    if function is None:
        return partial(cached_jit, **options)
    options = {"error_model": "numpy", "nogil": True, **options}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)
