"""Fitting the stage: the pinball loss, by Adam with weight decay."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.postprocess.features import Features
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.postprocess.network import (
    KNOTS,
    MIDDLE,
    STACKING,
    Network,
    PostProcessor,
    committee_of,
    forward,
    terms_of,
)
from denguecast.forecasting.scoring.backtesting import outcomes
from training.examples import LARGE, Run

_LEAD_WEIGHTS = np.array([1, 1, 1, 1, 0.3, 0.2, 0.2, 0.2])
_LEVELS = KNOTS.astype(np.float32)
# A tail's loss is small by nature, and would otherwise be neglected.
KNOT_WEIGHTS = (0.25 / (_LEVELS * (1 - _LEVELS))) ** 0.25
_BATCH, _WIDTH, _RATE = 256, 64, 3e-3
# An origin is drawn in proportion to these powers of its relative level and of its place's size.
_PEAK, _SIZE = 0.3, 0.15
# Small places are many and alike, so they count for as little as this.
_SMALL_SHARE = 0.2
# Errors at a new place are a little larger than at those learned from.
_WIDENING = 1.03


class Restraint(NamedTuple):
    """Few `steps`, strong weight `decay` and `noise` on the inputs.

    One place's years are far from independent, so the networks overfit unless held back hard.
    """

    steps: int
    decay: float
    noise: float


_RESTRAINTS = {"weekly": Restraint(1500, 1.0, 0.3), "monthly": Restraint(1000, 3.0, 0.7)}


class Examples(NamedTuple):
    """A row per origin. `truth` has a column per lead, as have the filter's `logs` and `scale`."""

    features: Array
    truth: Array
    logs: Array
    scale: Array


def examples_of(run: Run, features: Features) -> Examples:
    truth = outcomes(run.cases, run.origins, LEADS)
    return Examples(features.inputs, truth, run.filtered.logs, run.filtered.scale)


def train(series: Sequence[Examples], frequency: str, members: int = 6) -> PostProcessor:
    features, truth, logs, scale = map(np.concatenate, zip(*series, strict=True))
    chances = np.concatenate([_importance(examples, frequency) for examples in series])
    chances /= chances.sum()
    mean = chances @ features
    sd = np.sqrt(chances @ (features - mean) ** 2) + 0.05
    inputs = ((features - mean) / sd).astype(np.float32)
    weights = (np.isfinite(truth) * _LEAD_WEIGHTS * scale / scale[:, 1:2]).astype(np.float32)
    networks, restraint = [], _RESTRAINTS[frequency]
    for rng in np.random.default_rng(0).spawn(members):
        # With its rounding undone a count is continuous, and has quantiles that can be learned.
        unrounded = np.log1p(np.nan_to_num(truth) + rng.uniform(-0.5, 0.5, truth.shape))
        targets = ((unrounded - logs) / scale).astype(np.float32)
        batches = rng.choice(len(inputs), (restraint.steps, _BATCH), p=chances)
        networks.append(_descend(inputs, targets, weights, batches, restraint, rng))
    committee = committee_of(networks)
    committee.last_bias[:] += np.log(_WIDENING) * np.tile(KNOTS != 0.5, LEADS)
    return PostProcessor(mean, sd, committee)


def gradient(network: Network, inputs: Array, targets: Array, weights: Array) -> Network:
    """The slopes of the weighted pinball loss, per row."""
    first, second, outputs = forward(network, inputs)
    terms = terms_of(outputs).reshape(-1, len(KNOTS))
    is_above = terms @ STACKING > targets.reshape(-1, 1)
    by_term = ((is_above - _LEVELS) * weights.reshape(-1, 1)) @ (STACKING * KNOT_WEIGHTS).T
    terms[:, MIDDLE] = 1
    by_output = (by_term * terms).reshape(outputs.shape) / len(inputs)
    by_second = by_output @ network.last.T * (second > 0)
    by_first = by_second @ network.second.T * (first > 0)
    layers = ((inputs, by_first), (first, by_second), (second, by_output))
    slopes = [part for fed, by in layers for part in (fed.T @ by, by.sum(axis=0, keepdims=True))]
    return Network._make([*slopes, inputs.T @ by_output])


def _importance(examples: Examples, frequency: str) -> Array:
    """Errors in counts are made in epidemics, and large places have the more to be learned."""
    level = np.exp(examples.logs[:, 1])
    peak = np.minimum(level / level.mean(), 10) ** _PEAK
    size = min(level.mean(), 100) ** _SIZE
    weeks = PERIODS_PER_YEAR["weekly"] / PERIODS_PER_YEAR[frequency]
    share = np.clip(level.mean() / weeks / LARGE, _SMALL_SHARE * weeks**0.5, 1)
    return share * size * peak / peak.mean()


def _descend(
    inputs: Array,
    targets: Array,
    weights: Array,
    batches: np.ndarray,
    restraint: Restraint,
    rng: np.random.Generator,
) -> Network:
    values, network = _fresh(inputs.shape[1], _WIDTH, rng)
    momentum, power = np.zeros_like(values), np.zeros_like(values)
    decay = np.concatenate([np.full(a.size, restraint.decay * (len(a) > 1), "f4") for a in network])
    noise = restraint.noise * rng.standard_normal((16 * _BATCH, inputs.shape[1]), np.float32)
    for step, rows in enumerate(batches, 1):
        blurred = inputs[rows] + noise[rng.integers(15 * _BATCH) :][:_BATCH]
        slopes = np.concatenate(gradient(network, blurred, targets[rows], weights[rows]), axis=None)
        momentum += 0.1 * (slopes - momentum)
        power += 0.01 * (slopes**2 + 1e-16 - power)
        rate = _RATE * min(step / 100, 1 - step / len(batches))
        values -= rate * (momentum / np.sqrt(power) + decay * values)
    return network


def _fresh(features: int, width: int, rng: np.random.Generator) -> tuple[Array, Network]:
    """A network that leaves the filter's forecast alone, and one vector that holds its arrays."""
    sizes = [features, width, width, LEADS * len(KNOTS)]
    shapes = [shape for a, b in pairwise(sizes) for shape in ((a, b), (1, b))]
    shapes.append((features, sizes[-1]))
    ends = np.cumsum([a * b for a, b in shapes])
    values = np.zeros(ends[-1], np.float32)
    network = Network(*map(np.reshape, np.split(values, ends[:-1]), shapes))
    for layer in (network.first, network.second):
        layer[:] = rng.standard_normal(layer.shape) / np.sqrt(len(layer))
    return values, network
