"""Numba compilation with the package's defaults."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, cached_property, partial, wraps
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload, overload_method, register_jitable

from denguecast._util.files import cache_folder, leave_mark
from denguecast._util.progress import progress

_DEFAULTS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# The code that is compiled only as part of other code.
_jitables: list[Callable[..., Any]] = []


def cached_jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk wherever Numba finds a folder that it may write in.

    Division by zero gives infinity or NaN, as in NumPy. No fast-math flag is set.
    """
    if function is None:
        return partial(cached_jit, **options)
    options = _DEFAULTS | options
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def source_key(path: str, *details: object) -> str:
    """A cache key that changes with the code in the file at `path` and with `details`."""
    return hashlib.sha256(Path(path).read_bytes() + repr(details).encode()).hexdigest()


def jitable[F: Callable[..., Any]](function: F) -> F:
    """It stays plain Python, and is compiled along with any compiled function that calls it."""
    _jitables.append(function)
    register_jitable(error_model="numpy")(function)
    return function


def assign(target: Any, source: Any) -> None:
    """In jitable code, where assigning to a slice would compile Numba's whole string library."""
    target[...] = source


@overload(assign)
def _assign(target: Any, source: Any) -> Any:
    def by_element(target: Any, source: Any) -> None:
        for index in np.ndindex(target.shape):
            target[index] = source[index]

    return by_element


def jitable_methods[T: type](named_tuple: T) -> T:
    """`jitable`, for the methods of a `NamedTuple`."""
    for name, method in vars(named_tuple).items():
        if inspect.isfunction(method) and not name.startswith("_"):
            _overload(named_tuple, method)
    return named_tuple


def _overload(named_tuple: type, method: Callable[..., Any]) -> None:
    @wraps(method)
    def implementation(kind: Any, *_: Any) -> Any:
        return method if kind.instance_class is named_tuple else None

    _jitables.append(method)
    options = {"strict": False, "jit_options": {"error_model": "numpy"}}
    overload_method(numba.types.BaseNamedTuple, method.__name__, **options)(implementation)


@cache
def function_pointer(compiled: Any) -> Any:
    """For compiled code that is to call this function, and not be compiled anew for each such."""

    class Pointer(numba.types.CompileResultWAP):
        def __buffer__(self, flags: int) -> memoryview:
            """Typing an argument that holds a pointer takes longer than a filter step.

            Numba remembers the type of a buffer by its class, and each function has its own here.
            """
            return memoryview(b"")

    (result,) = compiled.overloads.values()
    return Pointer(result)


class CompiledWhenWorthwhile:
    """A function that is interpreted, and compiled `after` so much `work` in one process.

    Later processes load it from the cache at once.
    """

    def __init__(self, function: Callable[..., Any], after: int) -> None:
        self._function, self._work_left = function, after

    def for_work(self, work: int) -> Callable[..., Any]:
        """The function in the form that suits so much more work."""
        self._work_left -= work
        return self._function if self._work_left > 0 and not self._mark.exists() else self.compiled

    def compiled(self, *arguments: Any) -> Any:
        if self._dispatcher.overloads:
            return self._dispatcher(*arguments)
        with progress("Compiling for long work, once"):
            result = self._dispatcher(*arguments)
        self._work_left = 0
        leave_mark(self._mark)
        return result

    @cached_property
    def _digest(self) -> str:
        """Of the folders that hold jitable code, and of the constants that compiling freezes.

        Numba itself watches only one file.
        """
        folders = {Path(inspect.getfile(function)).parent for function in _jitables}
        files = sorted(path for folder in folders for path in folder.glob("*.py"))
        stamps = [(str(path), path.stat().st_mtime_ns) for path in files]
        constants = {
            f"{name} = {value}"
            for function in [self._function, *_jitables]
            for name, value in inspect.getclosurevars(function).globals.items()
            if isinstance(value, int | float | np.ndarray)
        }
        return source_key(__file__, stamps, sorted(constants), numba.__version__)

    @cached_property
    def _mark(self) -> Path:
        return cache_folder() / "compiled" / self._digest

    @cached_property
    def _dispatcher(self) -> Any:
        self._function.__qualname__ += f"_{self._digest[:16]}"  # it names Numba's cache files
        return cached_jit(self._function)
