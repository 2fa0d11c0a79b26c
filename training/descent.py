"""Fitting an ensemble of networks by AdamW (Loshchilov and Hutter 2019), with JAX and Optax."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.network import Ensemble, Network, forward

# From a network's outputs and a batch's other arrays to one number.
type Loss = Callable[..., Any]

_BATCH, _PEAK_RATE, _WARM_UP = 256, 3e-3, 0.07
_NOISE_ROWS = 8192


class Settings(NamedTuple):
    """One place's years are far from independent, so networks overfit unless held back hard.

    That is the work of few `steps`, strong weight `decay` and `noise` on the standardised inputs.
    """

    steps: int
    decay: float
    noise: float
    width: int = 32
    members: int = 3


def fit_ensemble(
    loss: Loss,
    inputs: Array,
    others: Sequence[Array],
    chances: Array,
    outputs: int,
    settings: Settings,
) -> Ensemble:
    """`inputs` and `others` have a row per example, which is drawn in proportion to `chances`."""
    rng, chances = np.random.default_rng(0), (chances / chances.sum()).astype(float)
    mean = chances @ inputs
    sd = np.sqrt(chances @ (inputs - mean) ** 2) + 0.05  # a rare flag must not be blown up
    standard, *rest = (a.astype(np.float32) for a in ((inputs - mean) / sd, *others))
    noise = settings.noise * rng.standard_normal((_NOISE_ROWS + _BATCH, len(mean)), np.float32)
    members = []
    for _ in range(settings.members):
        network = _initial(len(mean), settings.width, outputs, rng)
        state = _start(settings, network)
        for rows in rng.choice(len(inputs), (settings.steps, _BATCH), p=chances / chances.sum()):
            noisy = standard[rows] + noise[rng.integers(_NOISE_ROWS) :][:_BATCH]
            network, state = _step(loss, settings, network, state, noisy, [a[rows] for a in rest])
        members.append(network)
    return Ensemble(mean, sd, Network(*(np.array(a, float) for a in zip(*members, strict=True))))


@partial(jax.jit, static_argnums=0)
def _start(settings: Settings, network: Network) -> Any:
    return _optimiser(settings).init(network)


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=(2, 3))
def _step(
    loss: Loss, settings: Settings, network: Network, state: Any, inputs: Any, others: Any
) -> tuple[Network, Any]:
    gradient = jax.grad(lambda network: loss(forward(network, inputs), *others))(network)
    updates, state = _optimiser(settings).update(gradient, state, network)
    return optax.apply_updates(network, updates), state


def _optimiser(settings: Settings) -> Any:
    warm_up = int(_WARM_UP * settings.steps)
    rate = optax.warmup_cosine_decay_schedule(0, _PEAK_RATE, warm_up, settings.steps)
    is_weight = Network._make(not name.endswith("bias") for name in Network._fields)
    return optax.adamw(rate, b2=0.99, weight_decay=settings.decay, mask=is_weight)


def _initial(inputs: int, width: int, outputs: int, rng: np.random.Generator) -> Network:
    """Its outputs are zero, which leaves a forecast as it was."""
    sizes = pairwise([inputs, width, width, outputs])
    shapes = [*(shape for a, b in sizes for shape in ((a, b), (1, b))), (inputs, outputs)]
    network = Network._make(np.zeros(shape, np.float32) for shape in shapes)
    for layer in (network.first, network.second):
        layer[:] = rng.standard_normal(layer.shape) / np.sqrt(len(layer))
    return network
