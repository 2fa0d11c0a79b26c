"""The default priors, and a user's own PyMC distributions in a form that the filter can read."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.model.prior import Prior

REPORTING = Prior("logitnormal", 0.2, 0.6)
SECOND_REPORTING = Prior("logitnormal", 0.2, 1.5)
COVARIATE_EFFECT = Prior("normal", 0.0, 0.2)
SEASONS = ("season_cos1", "season_sin1", "season_cos2", "season_sin2")

_DRAWS = 100_000
_SCORES = np.linspace(-4, 4, 65)


@dataclass(frozen=True, eq=False)
class DistributionPrior:
    """A PyMC distribution, with the quantiles of its draws."""

    distribution: Any
    quantiles: Array

    def __str__(self) -> str:
        low, high = self.at_scores(np.array([-1.645, 1.645]))
        family = getattr(self.distribution.owner.op, "name", None) or "distribution"
        return f"PyMC {family} (90% within {low:.3g} to {high:.3g})"

    @property
    def median(self) -> float:
        return float(np.interp(0, _SCORES, self.quantiles))

    def at_scores(self, scores: Array) -> Array:
        return np.interp(scores, _SCORES, self.quantiles)


type AnyPrior = Prior | DistributionPrior


def as_prior(name: str, prior: Any) -> AnyPrior:
    if isinstance(prior, Prior | DistributionPrior):
        return prior
    if getattr(prior, "owner", None) is None or prior.ndim or not prior.dtype.startswith("float"):
        raise InputError(
            f"The prior of {name} must be a Prior or a continuous scalar PyMC distribution, "
            "such as pm.Beta.dist(2, 8). To fix a model's parameter, give it a value instead."
        )
    import pymc as pm
    from pymc.distributions.shape_utils import change_dist_size

    try:
        draws = pm.draw(change_dist_size(prior, _DRAWS), random_seed=0)
    except NotImplementedError:
        raise InputError(
            f"The prior of {name} cannot be drawn from. Give a proper distribution made with "
            ".dist(), such as pm.Normal.dist(0, 1)."
        ) from None
    return DistributionPrior(prior, np.quantile(draws, list(map(NormalDist().cdf, _SCORES))))


@cache
def default_priors(frequency: str) -> dict[str, Prior]:
    """The priors of the transmission process and of the noise, for weekly or monthly data."""
    text = Path(__file__).with_name("default_priors.json").read_text(encoding="utf-8")
    priors = {name: Prior(**entry) for name, entry in json.loads(text)[frequency].items()}
    harmonics = {order: priors.pop(f"season_{order}") for order in "12"}
    return priors | {name: harmonics[name[-1]] for name in SEASONS}
