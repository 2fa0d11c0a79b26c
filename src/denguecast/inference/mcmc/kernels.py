"""The compiled functions behind the density. They can be compiled without importing PyMC."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

from numba import types

from denguecast.inference.mcmc import autoregression, reporting_states, student_mass
from denguecast.inference.mcmc.reparameterisation import banded, whitening
from denguecast.statespace import hidden_markov, likelihood

_INDICES = types.Array(types.int64, 1, "C")


@dataclass(frozen=True)
class Kernel:
    """A differentiable function of arrays.

    `forward(*inputs)` returns the results, then what it saves for the adjoint.
    `adjoint(inputs, outputs, *cotangents)` returns the gradients in the first `differentiable`
    inputs. Compiled graphs are kept until one of the files in `sources` changes.
    """

    forward: Any
    adjoint: Any
    inputs: tuple[Any, ...]
    differentiable: int
    result_ranks: tuple[int, ...]
    saved_ranks: tuple[int, ...]
    sources: tuple[str, ...]


def _files(*modules: ModuleType) -> tuple[str, ...]:
    return tuple(module.__file__ or "" for module in modules)


def _floats(*ranks: int) -> tuple[Any, ...]:
    return tuple(types.Array(types.float64, rank, "C") for rank in ranks)


WHITENING = Kernel(
    whitening.whiten,
    whitening.whiten_adjoint,
    _floats(1, 1, 1, 3, 3, 3, 3, 2, 2),
    differentiable=3,
    result_ranks=(1, 0),
    saved_ranks=(2, 2, 1),
    sources=_files(whitening, banded),
)
STUDENT_MASS = Kernel(
    student_mass.masses,
    student_mass.masses_adjoint,
    _floats(1, 1, 1, 1),
    differentiable=2,
    result_ranks=(1,),
    saved_ranks=(1, 1),
    sources=_files(student_mass, likelihood),
)
REPORTING = Kernel(
    reporting_states.log_likelihood,
    reporting_states.log_likelihood_adjoint,
    (*_floats(1, 1, 1, 1), _INDICES, *_floats(2, 2, 2, 1, 2)),
    differentiable=2,
    result_ranks=(1,),
    saved_ranks=(2, 2, 2),
    sources=_files(reporting_states, student_mass, hidden_markov, likelihood),
)
AUTOREGRESSION = Kernel(
    autoregression.log_density,
    autoregression.log_density_adjoint,
    _floats(1, 1, 0, 0, 0, 2, 1, 1),
    differentiable=4,
    result_ranks=(0,),
    saved_ranks=(1, 1),
    sources=_files(autoregression),
)
KERNELS = (WHITENING, STUDENT_MASS, REPORTING, AUTOREGRESSION)


def compile_kernels() -> None:
    """In the order in which the density's compiler comes to them."""
    for kernel in KERNELS:
        kernel.forward.compile(kernel.inputs)
    for kernel in reversed(KERNELS):
        results = _floats(*kernel.result_ranks)
        outputs = types.Tuple(results + _floats(*kernel.saved_ranks))
        kernel.adjoint.compile((types.Tuple(kernel.inputs), outputs, *results))
