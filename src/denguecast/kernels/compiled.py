"""A system's compiled kernels."""

import math
import pickle
from functools import cache, cached_property
from typing import Any, NamedTuple

from numba import types

from denguecast._util.progress import progress
from denguecast.kernels.cache import load_module, lock_of
from denguecast.kernels.system import System


class Control(NamedTuple):
    """How closely a solve works.

    Each step's estimated relative error is held below `tolerance`, which is tightened until the
    states' own relative error is estimated to be below `accuracy`. After `attempts` steps, and 100
    more for each interval, it gives up. The adjoint needs `record`. Kernels take a plain tuple.
    """

    tolerance: float
    accuracy: float = math.inf
    attempts: int = 30_000
    record: bool = True


DEFAULT_CONTROL = Control(tolerance=2e-5, accuracy=1e-4)


def _array(dimensions: int, layout: str = "A", kind: Any = types.float64) -> Any:
    return types.Array(kind, dimensions, layout, readonly=True)


_PARAMETERS = (_array(1), _array(2), _array(1, kind=types.int64), _array(1))
_CONTROL = types.Tuple((types.float64, types.float64, types.int64, types.boolean))


class Kernels:
    """Each kernel is compiled, or read from the disk cache, when it is first asked for.

    Parameters come as `constants`, in the order of `system.parameters`. In interval `k`, from
    `edges[k]` to `edges[k + 1]`, `varying[k, j]` takes the place of `constants[columns[j]]`.
    The kernels trust the shapes that they are given.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.module = load_module(system)

    @cached_property
    def solve(self) -> Any:
        """(initial, constants, varying, columns, edges, control) -> (states, totals, tape)

        A row per interval: the states at its end, and the tracked rates' integrals over it. From
        an interval that could not be solved onwards, the rows are NaN.
        """
        return self._compiled("solve", _array(1), *_PARAMETERS, _CONTROL)

    @cached_property
    def adjoint(self) -> Any:
        """(constants, varying, columns, edges, tape, states_bar, totals_bar) -> gradients

        Those of `sum(states_bar * states) + sum(totals_bar * totals)` with respect to `initial`,
        `constants` and `varying`; NaN after a failed solve.
        """
        return self._compiled("adjoint", *_PARAMETERS, *[_array(2, "C")] * 3)

    @cached_property
    def ensemble_step(self) -> Any:
        """(states, parameters, start, end, tolerance) -> (states, totals), a column per member."""
        return self._compiled("ensemble_step", *[_array(2, "C")] * 2, *[types.float64] * 3)

    def _compiled(self, name: str, *signature: Any) -> Any:
        kernel = getattr(self.module, name)
        with lock_of(self.module, name):
            if not kernel.signatures:
                with progress("Preparing the model's solver"):
                    try:
                        kernel.compile(signature)
                    except (pickle.UnpicklingError, EOFError):
                        kernel.recompile()  # empties a damaged cache
                        kernel.compile(signature)
                kernel.disable_compile()
        return kernel


@cache
def kernels_for(system: System) -> Kernels:
    return Kernels(system)
