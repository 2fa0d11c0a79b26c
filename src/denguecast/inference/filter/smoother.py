"""The default smoother: iterated posterior linearisation, with expectation propagation.

García-Fernández, Svensson and Särkkä 2017, IEEE Transactions on Automatic Control 62, 2056. Each
pass smooths a linear Gaussian model exactly. Its result then improves that model: the regression
that stands for the ODEs, the sites that stand for the counts, and the groups' noise scales.
The level shifts are those of the filter's likeliest history. Reporting faults are summed out.

The regression is over the smoothed distribution, since an outbreak starts far out in the forecast's
tail. Without the sites, intervals at low counts are too wide and too high. Without the gradient of
Laplace's log determinant, `rho` is too low where imports matter. And the filter's noise scales lag.
"""

import math
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast.inference.filter import bank
from denguecast.inference.filter.forward import History, Pass, likeliest_history
from denguecast.inference.filter.kalman import Gaussians
from denguecast.inference.filter.linear import (
    Autoregression,
    KalmanPass,
    Marginals,
    Sites,
    log_integral,
    mirror,
)
from denguecast.inference.filter.linearisation import Regression, linearise
from denguecast.inference.filter.observation import posterior_moments
from denguecast.inference.filter.paths import paths_of
from denguecast.inference.filter.sites import cavities, site_between, tilted
from denguecast.inference.filter.steps import Filter, allocate
from denguecast.inference.fitted import Paths
from denguecast.results.concerns import Concern
from denguecast.statespace.likelihood import LIKELIHOODS
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import transmission_jumps

# Passes end once one moves the path, and the noise scales, by less than so many sds.
_SETTLED_PATH, _SETTLED_SCALES, _MOST_PASSES = 0.25, 0.5, 16
# Within so many times those limits, the last passes differ too little to warn of.
_MOST_UNREST = 4.0
# Whole steps swing about the answer. And no regression holds over more than a unit of a coordinate.
_STEP, _LONGEST_MOVE = 0.5, 1.0


def smooth(
    enkf: Filter,
    passed: Pass,
    periods: Periods,
    counts: Array,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Paths, list[Concern]]:
    """Draws of whole paths given all the counts, starting from what the filter has `passed`."""
    history = likeliest_history(passed, periods, counts)
    problem = _Problem(enkf, periods, counts, history.shifts)
    # Groups closer together than so many counts can warrant could not tell which way to move.
    learned = bank.spread_out(
        passed.state.scores, enkf.nodes, enkf.weights, (len(counts) + 4) ** -0.5
    )
    fit = problem.solve(learned, history, _MOST_PASSES)
    if fit.unrest > _MOST_UNREST:
        # A few wild counts can leave the filter's noise scales at a poor mode.
        fit = min(fit, problem.solve(enkf.nodes, history, 2 * _MOST_PASSES), key=lambda f: f.unrest)
    run, scores, weights, unrest = fit

    at, groups = enkf.coordinates, allocate(weights, draws)
    rows, final = np.empty((len(at.moving), len(counts), draws)), np.empty((at.size, draws))
    for group, first, count in zip(
        *np.unique(groups, return_index=True, return_counts=True), strict=True
    ):
        paths, columns = run.paths(group, (count + 1) // 2, rng), slice(first, first + count)
        mirror(paths[-1], final[:, columns])
        mirror(paths[:, at.moving], rows[..., columns].swapaxes(0, 1))
    last = enkf.members_at(final, scores[:, groups])
    concerns = [Concern("unsettled")] if unrest > _MOST_UNREST else []
    return paths_of(enkf, rows, last, periods, problem.shifts), concerns


class _Fit(NamedTuple):
    """A pass, with its groups' noise scores and weights. It has settled if `unrest` is under 1."""

    run: KalmanPass
    scores: Array
    weights: Array
    unrest: float = math.inf


class _Problem(NamedTuple):
    model: Filter
    periods: Periods
    counts: Array
    shifts: Array

    def first_pass(self, scores: Array, history: History) -> KalmanPass:
        """Linearise about each forecast, and read the counts as the filter did."""
        counts, noise = history.counts, self._noise(scores, history.further_noise)
        kind = LIKELIHOODS.index(self.model.statistical.likelihood)
        no_site = np.zeros(noise.shape[-1])

        def regression_at(k: int, opening: Gaussians) -> tuple[Array, ...]:
            mean, covariance = opening.mean[:1], opening.covariance[:1]
            regression = linearise(self.model, self.periods, self.shifts, mean, covariance, first=k)
            return tuple(part[0] for part in regression)

        def site_at(k: int, series: int, mean: Array, variance: Array) -> Sites:
            if np.isnan(count := counts[k, series]):
                return Sites(no_site, no_site)
            *after, _ = posterior_moments(kind, count, mean, variance, noise[k, series])
            return site_between(Marginals(mean, variance), Marginals(*after))

        return KalmanPass(self._prior(scores), counts.shape[1], regression_at, site_at)

    def later_pass(self, scores: Array, regression: Regression, sites: Sites) -> KalmanPass:
        by_period = [*zip(*regression, strict=True)]
        return KalmanPass(
            self._prior(scores),
            self.counts.shape[1],
            lambda k, _: by_period[k],
            lambda k, series, *_: (sites.precision[k, series], sites.pull[k, series]),
        )

    def solve(self, scores: Array, history: History, passes: int) -> _Fit:
        """The pass on which the iteration settles, or else the one that came nearest to it."""
        run = self.first_pass(scores, history)
        model, periods, best = self.model, self.periods, _Fit(run, scores, self.model.weights)
        about, tilt = None, np.zeros(())
        for _ in range(passes):
            smoothed, openings, leverage = run.smoothed()
            cavity = cavities(smoothed, run.sites)
            noise = self._noise(scores, periods.emissions.nowcast_sd)
            moments, evidence = tilted(model.statistical, periods, self.counts, noise, cavity)
            evidence += run.log_evidence() - log_integral(run.sites, cavity)
            if not np.isfinite(evidence.sum() + openings.covariance.sum()):
                break
            weights, better = bank.refine(scores, model.nodes, model.weights, evidence)
            moved = math.inf if about is None else _distance(about, openings)
            off_centre = float(np.linalg.norm(model.nodes @ weights))
            unrest = max(moved / _SETTLED_PATH, off_centre / _SETTLED_SCALES)
            if unrest <= best.unrest:
                best = _Fit(run, scores, weights, unrest)
            if unrest < 1:
                break

            about = openings if about is None else _toward(about, openings)
            regression = linearise(model, periods, self.shifts, *about, leverage)
            # While the path still moves by whole sds, its evidence deserves a shorter step.
            scores = scores + (better - scores) * _STEP / (max(moved, 1) if moved < math.inf else 1)
            tilt = _between(tilt, regression.tilt)
            sites = Sites(*map(_between, run.sites, site_between(cavity, moments)))
            run = self.later_pass(scores, regression._replace(tilt=tilt), sites)
        return best

    def _prior(self, scores: Array) -> Autoregression:
        at, scales, groups = self.model.coordinates, self.model.scales(scores), scores.shape[1]
        memory, sd = scales["transmission_memory"], scales["transmission_sd"]
        decay, kick = np.ones((groups, at.size)), np.zeros((len(self.shifts), groups, at.size))
        decay[:, at.deviation] = memory
        inputs = np.zeros((len(self.shifts), at.size))
        inputs[:, at.deviation], jump_sds = transmission_jumps(self.shifts)
        kick[..., at.deviation] = np.hypot(sd, jump_sds[:, None])
        start = np.zeros((groups, at.size, at.size))
        start[:, at.statics, at.statics] = np.eye(at.carried - at.deviation - 1)
        start[:, at.deviation, at.deviation] = sd**2 / (1 - memory**2)
        return Autoregression(Gaussians(np.zeros_like(decay), start), decay, kick, inputs)

    def _noise(self, scores: Array, further: Array) -> Array:
        """The counts' relative noise, by period, series and group."""
        scales, count = self.model.scales(scores), len(self.counts)
        noise = np.tile([scales[o.noise] for o in self.model.statistical.observed], (count, 1, 1))
        noise[:, 0] = np.hypot(noise[:, 0], further[:count, None])
        return noise


def _between(old: Array, new: Array) -> Array:
    return old + _STEP * (new - old)


def _toward(old: Gaussians, new: Gaussians) -> Gaussians:
    mean = _between(old.mean, new.mean).clip(old.mean - _LONGEST_MOVE, old.mean + _LONGEST_MOVE)
    return Gaussians(mean, _between(old.covariance, new.covariance))


def _distance(old: Gaussians, new: Gaussians) -> float:
    """The root mean square move, in sds, of the 95% interval that moved most, at its worse end."""
    before, sd = (np.sqrt(g.covariance.diagonal(0, 1, 2).clip(1e-4)) for g in (old, new))
    moves = (np.abs(new.mean - old.mean) + 2 * np.abs(sd - before)) / sd
    return float(np.sqrt((moves**2).mean(axis=0).max()))
