"""A PyTensor linker that gives Numba a graph as one flat function, free of the interpreter lock.

Numba optimises a function again inside each of its callers. PyTensor's own linker wraps every node,
and then the whole graph, in a cached function, which doubles the time to compile. Here only the
whole is cached, and equal nodes share their code.
"""

import hashlib
from typing import Any

import pytensor
from pytensor.compile.mode import NUMBA, Mode
from pytensor.graph import Constant, FunctionGraph
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import (
    cache_key_for_constant,
    numba_funcify_and_cache_key,
    numba_njit,
    numba_typify,
)
from pytensor.link.numba.linker import NumbaLinker

from denguecast.inference.compiled_op import CompiledOp

# Under this name PyTensor silences Numba's warning that a large constant prevents caching.
_NAME = "numba_funcified_fgraph"


class _FlatLinker(NumbaLinker):
    def fgraph_convert(self, fgraph: FunctionGraph, **kwargs: Any) -> Any:
        source = _Source(fgraph)
        text = "\n    ".join(source.lines)
        versions = f"{pytensor.__version__} {pytensor.config.numba__fastmath}"
        key = hashlib.sha256(f"{text}{versions}".encode()).hexdigest()
        is_cached = source.is_cacheable and pytensor.config.numba__cache
        function = compile_numba_function_src(text, _NAME, source.namespace, cache_key=key)
        return numba_njit(function, final_function=True, nogil=True, cache=is_cached)

    def jit_compile(self, fn: Any) -> Any:
        return fn


class _Source:
    """A line for each node. Functions and constants are named by their cache keys."""

    def __init__(self, graph: FunctionGraph) -> None:
        self.namespace: dict[str, Any] = {"__name__": __name__}
        self.is_cacheable = True
        self._names: dict[Any, str] = {}
        self.lines = [f"def {_NAME}({self._listed(graph.inputs)}):"]
        for node in graph.toposort():
            function, key = numba_funcify_and_cache_key(node.op, node=node)
            if isinstance(node.op, CompiledOp):  # whose function only passes its arguments on
                function = numba_njit(function.py_func, inline="always")
            call = f"{self._global(function, key)}({self._listed(node.inputs)})"
            self.lines.append(f"{self._listed(node.outputs)} = {call}")
        self.lines.append(f"return ({self._listed(graph.outputs)},)")

    def _listed(self, variables: Any) -> str:
        for new in (variable for variable in variables if variable not in self._names):
            if isinstance(new, Constant):
                key = f"{new.type} {cache_key_for_constant(new.data)}"
                self._names[new] = self._global(numba_typify(new.data, variable=new), key)
            else:
                self._names[new] = f"v{len(self._names)}"
        return ", ".join(self._names[variable] for variable in variables)

    def _global(self, value: Any, key: str | None) -> str:
        self.is_cacheable &= key is not None
        name = "g" + hashlib.sha256(str(key or id(value)).encode()).hexdigest()[:32]
        self.namespace.setdefault(name, value)
        return name


FLAT_NUMBA = Mode(_FlatLinker(), NUMBA.provided_optimizer)
