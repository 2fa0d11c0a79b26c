"""Fitting what joins periods into paths: the copula, and the handover from the short range."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from denguecast._util.arrays import Array
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.long_range.copula import Copula, noise_variance
from denguecast.forecasting.long_range.features import noise_at
from denguecast.forecasting.long_range.history import Origins
from denguecast.forecasting.long_range.paths import blended, short_range_share
from denguecast.forecasting.long_range.regression import long_range_knots
from denguecast.forecasting.postprocess.network import KNOT_SCORES, KNOTS, MIDDLE, Ensemble
from denguecast.forecasting.scoring.scores import wis

_ORIGINS_A_SERIES = 12
_HANDOVER_PERIODS = 20
# A straight line through the knots has this slope: about the sd.
_TO_SD = KNOT_SCORES / (KNOT_SCORES @ KNOT_SCORES)


class ShortRange(NamedTuple):
    """A series' short-range `knots`, by origin, lead and knot."""

    cases: Cases
    origins: Origins
    knots: Array


def fit_copula(ensemble: Ensemble, series: Iterable[Cases], frequency: str) -> Copula:
    """By least squares on the log variogram of the errors' normal scores, noise apart."""
    horizon = PERIODS_PER_YEAR[frequency] * 3 // 2
    errors = [
        _errors(ensemble, cases, origin, horizon)
        for cases in series
        for origin in _spaced(np.flatnonzero(np.isfinite(cases.counts[:-horizon])))
    ]
    scores, noise = map(np.array, zip(*errors, strict=True))
    near, far = np.triu_indices(horizon, 1)
    # Mean absolute differences, since a few faulty counts would rule the squares.
    halved = np.pi / 4 * np.nanmean(np.abs(scores[:, near] - scores[:, far]), axis=0) ** 2
    chance = np.median(noise, axis=0)
    variance = np.pi / 2 * np.nanmean(np.abs(scores), axis=0) ** 2 - chance
    parted = halved - (chance[near] + chance[far]) / 2
    variogram = np.log(np.maximum(2 * parted / (variance[near] + variance[far]), 1e-3))

    def misfit(values: Array) -> Array:
        modelled = np.log1p(-Copula(*values).correlation(horizon)[near, far])
        return (modelled - variogram) / np.sqrt(far - near)

    bounds = ([0.1, 0.5, 0.05, 0], [10 * horizon, 1.9, 5, 10 * horizon])
    fitted = least_squares(misfit, [horizon / 5, 1.5, 1, horizon / 10], bounds=bounds).x
    return Copula(*fitted.round(3).tolist())


def fit_handover(ensemble: Ensemble, forecasts: Iterable[ShortRange]) -> float:
    """The one with the least WIS on log counts."""
    rows = [
        (
            knots[row],
            long_range_knots(ensemble, cases[: origins[row] + 1], _HANDOVER_PERIODS),
            _logs_after(cases, origins[row], _HANDOVER_PERIODS),
        )
        for cases, origins, knots in forecasts
        for row in _spaced(np.arange(len(origins)))
    ]
    near, far, truth = map(np.array, zip(*rows, strict=True))

    def score(handover: float) -> float:
        knots = np.sort(blended(near, far, short_range_share(_HANDOVER_PERIODS, handover)))
        return float(np.nanmean(wis(np.maximum(knots, 0), truth, KNOTS)))

    # At once would leave a seam.
    return round(float(minimize_scalar(score, bounds=(1, _HANDOVER_PERIODS)).x), 1)


def _errors(ensemble: Ensemble, cases: Cases, origin: int, horizon: int) -> tuple[Array, Array]:
    """The outcomes as normal scores of the forecast, and the variance that noise gives those."""
    knots = long_range_knots(ensemble, cases[: origin + 1], horizon)
    logs, sd = _logs_after(cases, origin, horizon), knots @ _TO_SD
    [noise] = noise_at(cases, np.array([len(cases) - 1]))
    return (logs - knots[:, MIDDLE]) / sd, noise_variance(knots[:, MIDDLE], noise) / sd**2


def _logs_after(cases: Cases, origin: int, horizon: int) -> Array:
    return np.log1p(np.append(cases.counts[origin + 1 :], np.full(horizon, np.nan))[:horizon])


def _spaced(origins: Origins) -> Origins:
    """An odd step, so that they do not all fall at one time of year."""
    step = len(origins) // _ORIGINS_A_SERIES | 1
    return origins[step // 2 :: step]
