"""The order of the sample paths in each period: a Gaussian copula over leads, plus counting noise.

Sorting each period's quantiles into that order (ensemble copula coupling, Schefzik et al. 2013)
gives whole paths, and leaves every period's own distribution exactly as it was.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from denguecast._util.arrays import Array

# However large the noise, this share of a period's variance is left to the epidemic's course.
_LEAST_SMOOTH = 0.15
# The short-range paths are never taken as free of noise, or their slope would be carried too far.
_LEAST_NUGGET, _JITTER = 0.03, 1e-6

type Ranks = NDArray[np.intp]


class Copula(NamedTuple):
    """A generalised Cauchy correlation (Gneiting and Schlather 2004) of the forecast's errors.

    Its `scale` is in periods. Time is stretched by `stretch` times the log of the lead, since the
    errors of early leads are still growing and so part sooner.
    """

    scale: float
    smoothness: float
    tail: float
    stretch: float

    def correlation(self, horizon: int) -> Array:
        leads = np.arange(1, horizon + 1)
        time = leads + self.stretch * np.log(leads)
        distance = np.abs(time[:, None] - time) / self.scale
        return (1 + distance**self.smoothness) ** -self.tail

    def ranks(self, first: Ranks, ordered: Array, noise: float, rng: np.random.Generator) -> Ranks:
        """Ranks by period and path that go on from `first`, those of the first periods.

        `ordered` has every period's log1p counts in order. A row does not depend on later ones.
        """
        given, (horizon, draws) = len(first), ordered.shape
        median, variance = ordered[:, [draws // 2]], ordered.var(axis=1, keepdims=True) + _JITTER
        smooth = np.maximum(1 - noise_variance(median, noise) / variance, _LEAST_SMOOTH)
        nugget = np.full(horizon, _JITTER)
        nugget[:given] = np.maximum(1 / smooth[:given, 0] - 1, _LEAST_NUGGET)
        root = np.linalg.cholesky(self.correlation(horizon) + np.diag(nugget))
        shocks, chance = rng.standard_normal((horizon, 2, draws)).swapaxes(0, 1)
        seen = normal_scores(draws)[first] * np.sqrt(1 + nugget[:given, None])
        shocks[:given] = np.linalg.solve(root[:given, :given], seen)
        course = median + np.sqrt(smooth * variance) * (root @ shocks)
        later = (course + np.sqrt(noise_variance(course, noise)) * chance)[given:]
        return np.vstack([first, ranks_of(later)])


def noise_variance(logs: Array, noise: float) -> Array:
    """Of log1p of a count at this level: the place's relative `noise`, and about Poisson's."""
    mean = np.expm1(np.maximum(logs, 0))
    return noise**2 + mean / (mean + 1) ** 2


def ranks_of(rows: Array) -> Ranks:
    ranks = np.empty(rows.shape, np.intp)
    np.put_along_axis(ranks, np.argsort(rows), np.arange(rows.shape[1]), axis=1)
    return ranks


@lru_cache(maxsize=16)
def normal_scores(draws: int) -> Array:
    """The standard normal quantile of each rank."""
    return ndtri((np.arange(draws) + 0.5) / draws)
