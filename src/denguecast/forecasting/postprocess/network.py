"""Quantile regression by an ensemble of small neural networks, whose weights are plain data.

The quantiles are sums of positive gaps, so they cannot cross. What the training differentiates is
written for NumPy and JAX arrays alike.
"""

from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.files import replacing
from denguecast.forecasting.postprocess.features import Features
from denguecast.forecasting.postprocess.filter_forecast import LEADS, FilterForecast
from denguecast.statespace.projection import HORIZON

PACKAGE = Path(__file__).parents[2]
KNOTS = np.array([0.01, 0.05, 0.12, 0.25, 0.5, 0.75, 0.88, 0.95, 0.99])
KNOT_SCORES = np.array([NormalDist().inv_cdf(level) for level in KNOTS])
MIDDLE = len(KNOTS) // 2
# Each output is the median, or the log of the gap from a knot to its neighbour nearer the median.
_SIDE = np.sign(KNOT_SCORES).astype(int)
_ORDER = np.arange(len(KNOTS))
_GAPS = np.where(_SIDE, KNOT_SCORES - KNOT_SCORES[_ORDER - _SIDE], 1)
_ADDS_TO = (_SIDE[:, None] == 0) | (_SIDE[:, None] * (_ORDER - _ORDER[:, None]) >= 0)
_STACKING = (_GAPS[:, None] * _ADDS_TO).astype(np.float32)
_MOST_LOG_GAP = 3.0
# This share costs a typical place 0.1%, and saves the worst 1 to 3%.
_HEDGE, _HEDGE_YEARS = 0.25, 2
# In the filter's sds. In an outbreak the regression expects the old level back, and is far off.
_MOST_HEDGE = 0.25
# Records are broken, but seldom by as much as the log scale would have it.
_TEMPERING = 0.3


class Network(NamedTuple):
    """Two hidden layers and a direct path."""

    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    last: Array
    last_bias: Array
    direct: Array


class Ensemble(NamedTuple):
    """The inputs' `mean` and `sd`, and the networks, whose arrays are stacked."""

    mean: Array
    sd: Array
    members: Network

    def outputs(self, inputs: Array) -> Array:
        """The members' mean. Their direct paths are linear, so they are averaged beforehand."""
        members, standard = self.members, (inputs - self.mean) / self.sd
        by_member = _through_layers(members, standard[..., None, :, :])
        return (by_member.sum(axis=-3) + standard @ members.direct.sum(0)) / len(members.direct)


class PostProcessor(NamedTuple):
    ensemble: Ensemble

    def knots(self, features: Features, filtered: FilterForecast) -> Array:
        """log1p of the count before it is rounded, indexed by origin, lead and knot."""
        scores = knot_scores(self.ensemble.outputs(features.inputs))
        scale = filtered.scale
        knots = filtered.logs[..., None] + scale[..., None] * scores
        hedge = _hedge(knots[..., :HORIZON, MIDDLE], features)
        knots += hedge.clip(-_MOST_HEDGE * scale, _MOST_HEDGE * scale)[..., None]
        excess = knots - features.record[..., None]
        is_above = excess > 0
        knots[is_above] += np.log1p(_TEMPERING * excess[is_above]) / _TEMPERING - excess[is_above]
        return knots


def _hedge(medians: Array, features: Features) -> Array:
    """A step towards the place's own regression, in case it is unlike all those learned from."""
    share = _HEDGE * np.minimum(features.years / _HEDGE_YEARS, 1) * np.clip(medians, 0, 1)
    return (share * (features.regressed - medians)).take(np.arange(LEADS), axis=-1, mode="clip")


def forward(network: Network, inputs: Any) -> Any:
    return _through_layers(network, inputs) + inputs @ network.direct


def _through_layers(network: Network, inputs: Any) -> Any:
    xp = inputs.__array_namespace__()
    first = xp.maximum(inputs @ network.first + network.first_bias, 0)
    second = xp.maximum(first @ network.second + network.second_bias, 0)
    return second @ network.last + network.last_bias


def knot_scores(outputs: Any) -> Any:
    """Quantiles by origin, lead and knot. Outputs of zero give the standard normal's."""
    xp, outputs = outputs.__array_namespace__(), outputs.reshape(*outputs.shape[:-1], LEADS, -1)
    steps = xp.where(_SIDE == 0, outputs, xp.exp(xp.minimum(outputs, _MOST_LOG_GAP)))
    return steps @ _STACKING


def weights_file(frequency: str, package: Path = PACKAGE) -> Path:
    return package / "forecasting" / "postprocess" / f"{frequency}.npz"


@cache
def shipped_postprocessor(frequency: str) -> PostProcessor:
    return PostProcessor(load_ensemble(weights_file(frequency)))


@cache
def load_ensemble(path: Path) -> Ensemble:
    with np.load(path, allow_pickle=False) as saved:
        mean, sd, *layers = (saved[name].astype(float) for name in ("mean", "sd", *Network._fields))
    return Ensemble(mean, sd, Network(*layers))


def save_ensemble(ensemble: Ensemble, path: Path) -> None:
    layers = {name: array.astype("f2") for name, array in ensemble.members._asdict().items()}
    with replacing(path) as file:
        np.savez_compressed(file, allow_pickle=False, mean=ensemble.mean, sd=ensemble.sd, **layers)
