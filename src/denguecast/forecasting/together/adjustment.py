"""Each region's forecast, moved after the regions that lead it and towards those that move with it.

Who leads is learned from the panel alone. The pull of the neighbours is a regression on their
`signals`, whose coefficients are learned from many panels: one has too few epidemics for them.
"""

from functools import cache
from pathlib import Path
from statistics import NormalDist

import numpy as np

from denguecast._util.arrays import Array
from denguecast.forecasting.long_range.copula import normal_scores
from denguecast.forecasting.postprocess.correction import to_counts
from denguecast.forecasting.postprocess.network import PACKAGE
from denguecast.forecasting.together.leaders import led_moves
from denguecast.forecasting.together.neighbours import signals
from denguecast.forecasting.together.panel import LEVEL_SCORES, Panel, at_scores
from denguecast.statespace.projection import HORIZON

# Beyond the leads that were learned, the move falls by e in this many years.
_FADING_YEARS = 0.25
_MOST_SDS = 1.5
_NEAREST_CERTAINTY = 1e-4


def coefficients_file(package: Path = PACKAGE) -> Path:
    """It has a row per signal and a column per lead."""
    return package / "forecasting" / "together" / "coefficients.npy"


@cache
def shipped_coefficients() -> Array:
    return np.asarray(np.load(coefficients_file(), allow_pickle=False))


def adjusted(panel: Panel, coefficients: Array) -> Panel:
    """The panel with its forecasts moved. They reach at least four periods ahead."""
    sds = led_moves(panel) + signals(panel) @ coefficients
    near, spread = sds.clip(-_MOST_SDS, _MOST_SDS), panel.spread[:, HORIZON - 1 :]
    years = np.arange(1, spread.shape[1]) / panel.per_year
    share = np.minimum(spread[:, :1] / spread[:, 1:], 1) * np.exp(-years / _FADING_YEARS)
    moves = np.hstack([near, near[:, -1:] * share])
    return panel._replace(
        quantiles=at_scores(panel.quantiles, LEVEL_SCORES + moves[..., None]),
        p_rise=_probability_after(panel.p_rise, near.mean(axis=1)),
    )


def ordered_counts(panel: Panel, row: int, draws: int) -> Array:
    """A region's forecast as so many equally likely counts for each lead, in order."""
    logs = at_scores(panel.quantiles[row], normal_scores(draws)[None])
    return to_counts(logs, panel.populations[row])


def _probability_after(probabilities: Array, sds: Array) -> Array:
    """Of passing a threshold, once a normal forecast has moved up by `sds`."""
    normal, inside = NormalDist(), probabilities.clip(_NEAREST_CERTAINTY, 1 - _NEAREST_CERTAINTY)
    return np.array([normal.cdf(normal.inv_cdf(p) + by) for p, by in zip(inside, sds, strict=True)])
