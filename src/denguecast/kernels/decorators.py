"""How the functions of a generated module are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from denguecast._util.jit import cached_jit

# Fused multiply-adds only: the other fast-math flags would hide the NaN that marks a failure.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def decorators(module: str) -> tuple[Any, Any, Any]:
    """Decorators for a function to inline, an inner function, and a cached entry point."""

    def inner(function: Callable[..., Any], **options: Any) -> Any:
        # The linker merges functions of one name. Two models' solvers, compiled in different
        # processes and then loaded from the cache into one, must not share theirs.
        function.__qualname__ = f"{module}.{function.__qualname__}"
        return numba.njit(
            function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options
        )

    return partial(inner, forceinline=True), inner, cached_jit(**_OPTIONS)
