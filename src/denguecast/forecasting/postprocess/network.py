"""A committee of small neural networks, from features to quantiles. Its weights are plain data."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.files import replacing
from denguecast.forecasting.postprocess.features import Features
from denguecast.forecasting.postprocess.filter_forecast import LEADS, FilterForecast
from denguecast.statespace.projection import HORIZON

KNOTS = np.array([0.01, 0.05, 0.12, 0.25, 0.5, 0.75, 0.88, 0.95, 0.99])
KNOT_SCORES = np.array([NormalDist().inv_cdf(level) for level in KNOTS])
MIDDLE = len(KNOTS) // 2
# Each output is the median, or the log of the gap from a knot to its neighbour nearer the median.
_SIDE = np.sign(KNOT_SCORES).astype(int)
_ORDER = np.arange(len(KNOTS))
_GAPS = np.where(_SIDE, KNOT_SCORES - KNOT_SCORES[_ORDER - _SIDE], 1)
_ADDS_TO = (_SIDE[:, None] == 0) | (_SIDE[:, None] * (_ORDER - _ORDER[:, None]) >= 0)
STACKING = (_GAPS[:, None] * _ADDS_TO).astype(np.float32)
_MOST_LOG_GAP = 3.0
_HEDGE, _HEDGE_YEARS = 0.15, 2


class Network(NamedTuple):
    """Two hidden layers and a direct path. A committee stacks its members' arrays."""

    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    last: Array
    last_bias: Array
    direct: Array


class PostProcessor(NamedTuple):
    """The committee, and the features' mean and sd."""

    mean: Array
    sd: Array
    committee: Network

    def knots(self, features: Features, filtered: FilterForecast) -> Array:
        """log1p of the count before it is rounded, indexed by origin, lead and knot."""
        *_, outputs = forward(self.committee, (features.inputs - self.mean) / self.sd)
        scores = terms_of(outputs.mean(axis=0)) @ STACKING
        knots = filtered.logs[..., None] + filtered.scale[..., None] * scores
        return knots + _hedge(knots[:, :HORIZON, MIDDLE], features)[..., None]


def _hedge(medians: Array, features: Features) -> Array:
    """A step towards the place's own regression, in case it is unlike all those learned from."""
    share = _HEDGE * np.minimum(features.years / _HEDGE_YEARS, 1) * np.clip(medians, 0, 1)
    return (share * (features.regressed - medians)).take(np.arange(LEADS), axis=1, mode="clip")


def forward(network: Network, inputs: Array) -> tuple[Array, Array, Array]:
    """Both hidden layers, and the outputs."""
    first = np.maximum(inputs @ network.first + network.first_bias, 0)
    second = np.maximum(first @ network.second + network.second_bias, 0)
    return first, second, second @ network.last + network.last_bias + inputs @ network.direct


def terms_of(outputs: Array) -> Array:
    """What `STACKING` adds up to quantiles. Outputs of zero give the standard normal's."""
    outputs = outputs.reshape(-1, LEADS, len(KNOTS))
    terms = np.exp(np.minimum(outputs, _MOST_LOG_GAP))
    terms[..., MIDDLE] = outputs[..., MIDDLE]
    return terms


def committee_of(networks: Sequence[Network]) -> Network:
    return Network(*map(np.stack, zip(*networks, strict=True)))


def weights_file(frequency: str) -> Path:
    return Path(__file__).with_name(f"{frequency}.npz")


@cache
def shipped_postprocessor(frequency: str) -> PostProcessor:
    return load_postprocessor(weights_file(frequency))


def load_postprocessor(path: Path) -> PostProcessor:
    with np.load(path, allow_pickle=False) as saved:
        mean, sd, *layers = (saved[name].astype(float) for name in ("mean", "sd", *Network._fields))
    return PostProcessor(mean, sd, Network(*layers))


def save_postprocessor(stage: PostProcessor, path: Path) -> None:
    layers = {name: array.astype("f2") for name, array in stage.committee._asdict().items()}
    with replacing(path) as scratch:
        np.savez_compressed(scratch, allow_pickle=False, mean=stage.mean, sd=stage.sd, **layers)
