"""Numba compilation with the package's defaults."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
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


def source_key(path: str, *details: object) -> str:
    """A cache key that changes with the code in the file at `path` and with `details`."""
    return hashlib.sha256(Path(path).read_bytes() + repr(details).encode()).hexdigest()
