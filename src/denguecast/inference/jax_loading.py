"""JAX is optional and slow to import, so an Op's JAX form is loaded only when it is needed."""

import importlib

from pytensor.compile import optdb
from pytensor.graph.rewriting.basic import graph_rewriter


def import_for_jax(module: str) -> None:
    """Import `module` as soon as any graph is prepared for JAX."""
    if module not in optdb:
        load = graph_rewriter(lambda graph: importlib.import_module(module))
        optdb.register(module, load, "jax", position=0)
