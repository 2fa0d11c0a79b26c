"""PyTensor Ops around Numba functions with hand-written adjoints, and around NumPy's draws.

Written as tensor algebra, each kernel would be dozens of nodes that Numba compiles one by one.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import islice
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from denguecast._util.jit import source_key
from denguecast.inference.compiled_op import CompiledOp, seeds_of
from denguecast.inference.jax_loading import import_for_jax
from denguecast.inference.mcmc.kernels import Kernel


def apply(kernel: Kernel, *inputs: Any) -> list[Any]:
    """The kernel's results, as differentiable tensors."""
    return Forward(kernel)(*inputs, return_list=True)[: len(kernel.result_ranks)]


class _KernelOp(CompiledOp):
    __props__ = ("kernel",)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def __str__(self) -> str:
        return self.kernel.forward.__name__ + type(self).__name__

    def cache_key(self) -> str:
        return source_key(__file__, str(self), *map(source_key, self.kernel.sources))


class Forward(_KernelOp):
    def make_node(self, *inputs: Any) -> Apply:
        ranks = (*self.kernel.result_ranks, *self.kernel.saved_ranks)
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in ranks]
        return Apply(self, list(map(pt.as_tensor, inputs)), outputs)

    def implementation(self, node: Apply) -> Callable[..., Any]:
        return _calling(self.kernel.forward, len(node.inputs), groups=())

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        seeds = seeds_of(outputs[: len(self.kernel.result_ranks)], cotangents)
        gradients = Adjoint(self.kernel)(*inputs, *outputs, *seeds, return_list=True)
        data = range(len(gradients), len(inputs))
        return [*gradients, *(grad_not_implemented(self, i, inputs[i]) for i in data)]


class Adjoint(_KernelOp):
    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [v.type() for v in inputs[: self.kernel.differentiable]])

    def implementation(self, node: Apply) -> Callable[..., Any]:
        count, results = len(node.inputs), len(self.kernel.result_ranks)
        outputs = results + len(self.kernel.saved_ranks)
        return _calling(self.kernel.adjoint, count, groups=(count - outputs - results, outputs))


@cache
def _calling(function: Any, count: int, groups: tuple[int, ...]) -> Callable[..., Any]:
    """`function` for `count` arguments, of which it takes the first as tuples of `groups`' sizes.

    It is written out because Numba cannot inline a function of `*arguments`. The cotangents that
    follow the tuples are copied, as constant or strided ones would each compile it again.
    """
    names = [f"x{i}" for i in range(count)]
    rest = iter(names)
    tuples = [f"({', '.join(islice(rest, size))},)" for size in groups]
    others = [f"{name}.copy()" for name in rest] if groups else rest
    source = f"def call({', '.join(names)}): return function({', '.join([*tuples, *others])})"
    return compile_numba_function_src(source, "call", {"function": function, "__name__": __name__})


import_for_jax("denguecast.inference.mcmc.ops_jax")


def random_draw(draw: Callable[..., Any], parameters: Sequence[Any], dtype: str) -> Any:
    """The random vector `draw(*parameters, rng)`, seeded by PyMC."""
    return _Draw(draw, dtype)(pm.Uniform.dist(0, 2.0**53), *parameters)


class _Draw(Op):
    """`CustomDist(random=...)` does the same, but warns at every use that it calls Python."""

    __props__ = ("draw", "dtype")

    def __init__(self, draw: Callable[..., Any], dtype: str) -> None:
        self.draw, self.dtype = draw, dtype

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.vector(dtype=self.dtype)])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[Any]) -> None:
        outputs[0][0] = self.drawn(inputs)

    def drawn(self, inputs: Sequence[Any]) -> Any:
        seed, *parameters = inputs
        return self.draw(*parameters, np.random.default_rng(int(seed))).astype(self.dtype)


@register_funcify_and_cache_key(_Draw)
def _in_python(op: _Draw, node: Apply, **kwargs: Any) -> tuple[Any, None]:
    drawn, vector = op.drawn, getattr(numba, op.dtype)[::1]

    def draw(*inputs: Any) -> Any:
        with numba.objmode(result=vector):
            result = drawn(inputs)
        return result

    return numba_njit(draw), None
