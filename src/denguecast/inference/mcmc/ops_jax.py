"""The MCMC's Ops under JAX, as callbacks to the same compiled code."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from denguecast.inference.jax_callback import on_host
from denguecast.inference.mcmc.ops import Forward


@jax_funcify.register(Forward)
def _kernel(op: Forward, **kwargs: Any) -> Callable[..., Any]:
    kernel = op.kernel

    def forward(*inputs: Any) -> Any:
        inputs = tuple(map(jax.numpy.asarray, inputs))
        # JAX needs the outputs' shapes in advance, and they follow from those of the inputs.
        like = kernel.forward(*(np.zeros(x.shape, x.dtype) for x in inputs))
        outputs = on_host(kernel.forward, map(np.shape, like), *inputs)
        return outputs, (inputs, outputs)

    def backward(saved: Any, cotangents: Any) -> Any:
        inputs, seeds = saved[0], cotangents[: len(kernel.result_ranks)]
        shapes = map(np.shape, inputs[: kernel.differentiable])
        gradients = on_host(kernel.adjoint, shapes, *saved, *seeds)
        return (*gradients, *[None] * (len(inputs) - len(gradients)))

    function = jax.custom_vjp(lambda *inputs: forward(*inputs)[0])
    function.defvjp(forward, backward)
    return function
