"""The default priors by empirical Bayes: each becomes the spread of the places' posteriors."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from denguecast.data.cases import Cases
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.steps import Filter
from denguecast.model.prior import Prior
from denguecast.statespace.priors import SEASONS
from denguecast.statespace.specification import Assumptions, specify
from training.augmentation import augmented
from training.panels import Place

type Priors = Mapping[str, Prior]

# Learning always starts here, so that the result does not depend on the priors now shipped.
VAGUE = {
    "transmission_sd": Prior("lognormal", 0.3, 0.7),
    "transmission_memory": Prior("logitnormal", 0.6, 1.0),
    "observation_sd": Prior("lognormal", 0.1, 1.0),
    "transmission_level": Prior("normal", 0.0, 0.4),
    "season_1": Prior("normal", 0.0, 0.4),
    "season_2": Prior("normal", 0.0, 0.25),
}
# Months made from weeks are smoother than reported ones, so their noise cannot be learned. Taking
# it for a few percent also leaves the MCMC a posterior too thin to cross where counts are large.
_HELD = {"weekly": {}, "monthly": {"observation_sd": Prior("lognormal", 0.1, 0.5)}}
_WHOLE_SERIES = ("reported", "from weeks")
_ROUNDS, _SIZES, _DRAWS = 3, 40, 400
# Places unlike any in the panels must still be able to have their own values.
_LEAST_SD = 0.4
# Where Poisson noise hides a scale its posterior trails off to zero, widening the prior each round.
_MOST_SD = 1.0
_WITHIN_ONE_SD = 0.683
_TO_NORMAL: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": np.asarray,
    "lognormal": np.log,
    "logitnormal": lambda p: np.log(p / (1 - p)),
}


def learn_priors(places: Sequence[Place], frequency: str) -> Priors:
    """A few rounds of expectation-maximisation, with the filter as the expectation step."""
    series = [p.cases for kind, p in augmented(places, frequency) if kind in _WHOLE_SERIES]
    held = _HELD[frequency]
    series, priors = _of_every_size(series), VAGUE | held
    for _ in range(_ROUNDS):
        draws = [_posterior(cases, assuming(priors)) for cases in series]
        pooled = {name: np.concatenate([each[name] for each in draws]) for name in draws[0]}
        priors = {name: _matching(name, prior.family, pooled) for name, prior in priors.items()}
        priors |= held
    return priors


def assuming(priors: Priors) -> Assumptions:
    """The default assumptions, had they these priors."""
    return Assumptions(priors={n: prior for key, prior in priors.items() for n in _unknowns(key)})


def _of_every_size(places: Sequence[Cases]) -> list[Cases]:
    """The panels are mostly villages, which would otherwise set the priors for all."""
    places = [cases for cases in places if np.isfinite(cases.counts).any()]
    sizes = np.log1p([np.nanmean(cases.counts) for cases in places])
    wanted = np.linspace(sizes.min(), np.quantile(sizes, 0.99), _SIZES)
    return [places[k] for k in np.unique(np.abs(sizes - wanted[:, None]).argmin(axis=1))]


def _posterior(cases: Cases, assumptions: Assumptions) -> Mapping[str, np.ndarray]:
    kalman = Filter(specify(cases, assumptions))
    last, *_ = forward(kalman, kalman.statistical.periods(cases), kalman.statistical.counts(cases))
    return kalman.draw(last, _DRAWS, np.random.default_rng(0)).unknowns


def _unknowns(key: str) -> list[str]:
    return [name for name in SEASONS if key == f"season_{name[-1]}"] or [key]


def _matching(key: str, family: str, pooled: Mapping[str, np.ndarray]) -> Prior:
    values = _TO_NORMAL[family](np.concatenate([pooled[name] for name in _unknowns(key)]))
    # Quantiles, since one place whose reporting broke down would set a standard deviation.
    if key.startswith("season"):  # centred on zero, so as to favour neither hemisphere
        return Prior(family, 0.0, round(float(np.quantile(np.abs(values), _WITHIN_ONE_SD)), 2))
    low, middle, high = np.quantile(values, 0.5 + np.array([-0.5, 0, 0.5]) * _WITHIN_ONE_SD)
    unit, sd = Prior(family, 0.5, 1.0), np.clip((high - low) / 2, _LEAST_SD, _MOST_SD)
    return Prior(
        family, float(f"{unit.at_scores(middle - unit.location):.2g}"), round(float(sd), 2)
    )
