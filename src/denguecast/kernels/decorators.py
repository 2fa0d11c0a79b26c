"""How the functions of a generated module are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from denguecast._util.jit import cached_jit
from denguecast.kernels.lowering import lowered

# Fused multiply-adds only: the other fast-math flags would hide the NaN that marks a failure.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# For a function that only compiled code calls.
helper = partial(numba.njit, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def decorators(module: str, *, on_arrays: bool) -> tuple[Any, Any, Any, Any]:
    """Those for a generated function, one to inline, an inner one, and a cached entry point."""

    def inner(function: Callable[..., Any], **options: Any) -> Any:
        # The linker merges functions of one name. Two models' solvers, compiled in different
        # processes and then loaded from the cache into one, must not share theirs.
        function.__qualname__ = f"{module}.{function.__qualname__}"
        return helper(function, **options)

    inline = inner if on_arrays else partial(inner, forceinline=True)
    return (
        partial(lowered, on_arrays=on_arrays),
        inline,
        inner,
        cached_jit(no_cfunc_wrapper=False, **_OPTIONS),
    )
