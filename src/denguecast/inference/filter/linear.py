"""The Kalman filter and smoother of a linear Gaussian model, for a stack of groups.

Marginals come from the modified Bryson-Frazier recursion, which inverts nothing, and whole paths
from the simulation smoother (Durbin and Koopman 2002, Biometrika 89, 603), which does not either.
Arrays are indexed by period and then by group. The last rows of the state are the observed ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter.kalman import Gaussians, square_root


class Autoregression(NamedTuple):
    """What differs by group: the `start`, and the step to `decay * (x + input) + kick * e`.

    That step opens each period, with one standard normal `e`. `kick` and `inputs` are by period.
    """

    start: Gaussians
    decay: Array
    kick: Array
    inputs: Array


class Sites(NamedTuple):
    """Gaussian factors `exp(pull * x - precision * x**2 / 2)`, by period, series and group."""

    precision: Array
    pull: Array


class Marginals(NamedTuple):
    """The means and variances of the observed rows, by period, series and group."""

    mean: Array
    variance: Array


class Smoothed(NamedTuple):
    """Given all the sites: the `observed` rows, and the first group's opening states.

    `leverage` is half the gradient, in each period's slope, of the log determinant of the
    observations' covariance.
    """

    observed: Marginals
    openings: Gaussians
    leverage: Array


class KalmanPass:
    """One run of the filter, with what the smoother needs of it.

    `regression_at(k, opening)` gives period `k`'s intercept, slope and tilt, which is a factor
    `exp(tilt @ x)` on its opening state. `site_at(k, series, mean, variance)` gives a site. They
    are functions, so that a first pass can work them out as it goes.
    """

    def __init__(
        self,
        prior: Autoregression,
        series: int,
        regression_at: Callable[[int, Gaussians], tuple[Array, ...]],
        site_at: Callable[[int, int, Array, Array], tuple[Array, Array]],
    ) -> None:
        (mean, covariance), count = prior.start, len(prior.inputs)
        groups, size = mean.shape
        self.prior, self._rows = prior, range(size - series, size)
        self._decay_squared = _outer(prior.decay)
        self._slopes = np.empty((count, size, size))
        self.sites = Sites(*np.empty((2, count, series, groups)))
        self.forecasts = Marginals(*np.empty((2, count, series, groups)))
        self.filtered = Gaussians(*(np.empty((count, *part.shape)) for part in prior.start))
        self._links = np.empty((count, series, groups, size))
        self._tilts, self._tilting = np.empty((count, size)), np.zeros(groups)
        for k in range(count):
            opening = Gaussians(
                prior.decay * (mean + prior.inputs[k]),
                self._decay_squared * covariance + _outer(prior.kick[k]),
            )
            intercept, slope, tilt = regression_at(k, opening)
            self._slopes[k], self._tilts[k], nudge = slope, tilt, opening.covariance @ tilt
            self._tilting += (opening.mean + nudge / 2) @ tilt
            mean = (opening.mean + nudge) @ slope.T + intercept
            covariance = slope @ opening.covariance @ slope.T
            for s, row in enumerate(self._rows):
                link = self._links[k, s]
                link[:] = covariance[:, row]
                forecast = mean[:, row].copy(), link[:, row].copy()
                self.forecasts.mean[k, s], self.forecasts.variance[k, s] = forecast
                site = self.sites.precision[k, s], self.sites.pull[k, s] = site_at(k, s, *forecast)
                push, shrink = _gains(*forecast, *site)
                mean += push[:, None] * link
                covariance -= (shrink[:, None] * link)[:, :, None] * link[:, None, :]
            self.filtered.mean[k], self.filtered.covariance[k] = mean, covariance

    def smoothed(self) -> Smoothed:
        count, groups, size = self.filtered.mean.shape
        pushes, shrinks = _gains(*self.forecasts, *self.sites)
        # Of the later sites' log probability: the gradient in the mean, and minus the Hessian.
        score, information = np.zeros((groups, size)), np.zeros((groups, size, size))
        scores, informations = np.empty((count, size)), np.empty((count, size, size))
        moved, explained = np.empty((2, *pushes.shape))
        for k in reversed(range(count)):
            for s, row in reversed([*enumerate(self._rows)]):
                link, shrink = self._links[k, s], shrinks[k, s]
                along = np.matvec(information, link)
                moved[k, s], explained[k, s] = np.vecdot(link, score), np.vecdot(link, along)
                score[:, row] += pushes[k, s] - shrink * moved[k, s]
                along *= shrink[:, None]
                along[:, row] -= shrink * (1 + shrink * explained[k, s]) / 2
                information[:, row] -= along
                information[:, :, row] -= along
            slope = self._slopes[k]
            score, information = score @ slope + self._tilts[k], information @ slope
            scores[k], informations[k] = score[0], information[0]
            information = slope.T @ information
            score *= self.prior.decay
            information *= self._decay_squared

        mean, variance = self.forecasts
        kept = 1 - shrinks * variance
        marginals = Marginals(
            mean + variance * pushes + kept * moved, kept * (variance - kept * explained)
        )
        mean, covariance = self._openings(0)
        leverage = informations @ covariance
        openings = Gaussians(
            mean + np.matvec(covariance, scores),
            covariance - covariance @ self._slopes.mT @ leverage,
        )
        return Smoothed(marginals, openings, leverage)

    def log_evidence(self) -> Array:
        """Each group's log integral of all the sites and tilts."""
        return self._tilting + log_integral(self.sites, self.forecasts)

    def paths(self, group: int, departures: int, rng: np.random.Generator) -> Array:
        """By period and quantity: a group's smoothed mean, then so many draws' departures from it.

        A departure is the error that the smoother makes on data simulated from the model.
        """
        mean, covariance = (part[:, group] for part in self.filtered)
        precision, pull = (part[:, :, group, None] for part in self.sites)
        (count, size), series = mean.shape, len(self._rows)
        observed, links = slice(size - series, size), covariance[:, :, -series:]
        updated = self._slopes - links @ (precision * self._slopes[:, observed])
        step = updated * self.prior.decay[group]

        normal = rng.standard_normal((size + count * (1 + series), departures))
        start = square_root(self.prior.start.covariance[None, group])[0] @ normal[:size]
        kicks, noise = np.split(normal[size:].reshape(count, 1 + series, -1), [1], axis=1)
        pulls = np.concatenate([pull, np.sqrt(precision) * noise], axis=-1)
        filtered = np.empty((count, size, 1 + departures))
        filtered[..., 0], errors = mean, filtered[..., 1:]
        errors[:] = (updated @ self.prior.kick[:, group, :, None]) * kicks + links @ pulls[..., 1:]
        errors[0] += step[0] @ start
        for k in range(1, count):
            errors[k] += step[k] @ errors[k - 1]

        misses, scores = pulls - precision * filtered[:, observed], np.zeros_like(filtered)
        scores[:-1] = (self._slopes[1:, observed] * self.prior.decay[group]).mT @ misses[1:]
        scores[:-1, :, 0] += self._tilts[1:] * self.prior.decay[group]
        for k in reversed(range(1, count)):
            scores[k - 1] += step[k].T @ scores[k]
        return filtered + covariance @ scores

    def _openings(self, group: int) -> Gaussians:
        """A group's state as each period opens, given the sites before it."""
        mean, covariance = (
            np.concatenate([start[None, group], later[:-1, group]])
            for start, later in zip(self.prior.start, self.filtered, strict=True)
        )
        return Gaussians(
            self.prior.decay[group] * (mean + self.prior.inputs),
            self._decay_squared[group] * covariance + _outer(self.prior.kick[:, group]),
        )


def log_integral(sites: Sites, over: Marginals) -> Array:
    """Each group's sum of the log of every site's mean over a normal distribution."""
    precision, pull = sites
    slope, total = pull - precision * over.mean, 1 + precision * over.variance
    logs = over.mean * (pull + slope) + slope**2 * over.variance / total - np.log(total)
    return logs.sum(axis=(0, 1)) / 2


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]


def _gains(mean: Array, variance: Array, precision: Array, pull: Array) -> tuple[Array, Array]:
    """The innovation over its variance, and one over that variance."""
    total = 1 + precision * variance
    return (pull - precision * mean) / total, precision / total


def mirror(paths: Array, draws: Array) -> None:
    """Fill `draws` with mirrored pairs of `paths`, so that their mean is the smoothed mean."""
    centre, half = paths[..., :1], paths.shape[-1] - 1
    np.add(centre, paths[..., 1:], out=draws[..., :half])
    np.subtract(centre, paths[..., 1 : draws.shape[-1] - half + 1], out=draws[..., half:])
