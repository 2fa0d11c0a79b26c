"""The model's distributions: the priors, the transmission process and the counts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.math import logit
from pytensor.tensor.utils import safe_signature

from denguecast._util.arrays import Array
from denguecast.inference.mcmc import autoregression, kernels
from denguecast.inference.mcmc.ops import apply, random_draw
from denguecast.inference.mcmc.reporting_states import reports_of
from denguecast.model.prior import Prior
from denguecast.statespace.likelihood import draw_counts, rounding_interval
from denguecast.statespace.periods import Periods
from denguecast.statespace.priors import AnyPrior
from denguecast.statespace.statistical_model import StatisticalModel

type AsTensor = Callable[[Any], Any]

# `pm.LogitNormal` itself dissolves into its parts before a transform can read its parameters.
_LOGIT_NORMAL = partial(
    pm.CustomDist,
    dist=lambda mu, sigma, size: pt.sigmoid(pm.Normal.dist(mu, sigma, size=size)),
    logp=lambda x, *normal: pm.logp(pm.Normal.dist(*normal), logit(x)) - pt.log(x * (1 - x)),
    class_name="LogitNormal",
)
_FAMILIES = {"normal": pm.Normal, "lognormal": pm.LogNormal, "logitnormal": _LOGIT_NORMAL}


def unknown(name: str, prior: AnyPrior, tensor: AsTensor) -> Any:
    if isinstance(prior, Prior):
        return _FAMILIES[prior.family](name, tensor(prior.location), tensor(prior.sd))
    return pm.modelcontext(None).register_rv(change_dist_size(prior.distribution, ()), name)


def log_autoregression(
    name: str,
    *,
    centre: Any,
    regressors: Any,
    coefficients: Any,
    memory: Any,
    sd: Any,
    inputs: Any,
    input_sds: Any,
) -> Any:
    """A path whose log is `centre + regressors @ coefficients` plus a stationary AR(1) term."""
    return pm.CustomDist(
        name,
        *(coefficients, memory, sd, centre, regressors, inputs, input_sds),
        dist=lambda *given: random_draw(autoregression.draw, given[:-1], "float64"),
        logp=lambda path, *parameters: apply(kernels.AUTOREGRESSION, path, *parameters)[0],
        support_point=_median_path,
        signature="(k),(),(),(),(t,k),(t),(t)->(t)",
        class_name="LogAR1",
        dims="date",
    )


def _median_path(
    path: Any,
    size: Any,
    coefficients: Any,
    memory: Any,
    sd: Any,
    centre: Any,
    regressors: Any,
    *_: Any,
) -> Any:
    return pt.exp(centre + regressors @ coefficients)


def reported_counts(
    name: str,
    statistical: StatisticalModel,
    periods: Periods,
    *,
    expected: Any,
    sd: Any,
    counts: Array,
    tensor: AsTensor,
) -> Any:
    """The periods that have a count. If some have none, the others get a dimension of their own.

    The first series' likelihood allows for reporting faults, each count given those before it.
    Its draws, like a forecast, are of counts reported as usual.
    """
    model, seen = pm.modelcontext(None), np.flatnonzero(np.isfinite(counts))
    dimension = "date" if len(seen) == len(counts) else f"{name}_date"
    model.add_coord(dimension, [model.coords["date"][period] for period in seen])
    likelihood, reports, nowcast_sd = statistical.likelihood, [], np.zeros(len(seen))
    if name == statistical.observed[0].column:
        reports = [*map(tensor, reports_of(statistical, periods, counts))]
        nowcast_sd = periods.emissions.nowcast_sd[seen]
    sd = pt.sqrt(sd**2 + tensor(nowcast_sd**2))
    parameters = [expected[tensor(seen)], sd, tensor(statistical.population), *reports]
    return pm.CustomDist(
        name,
        *parameters,
        dist=lambda *given: random_draw(partial(_draw_counts, likelihood), given[:3], "int64"),
        logp=partial(_log_mass, likelihood),
        signature=safe_signature([parameter.ndim for parameter in parameters], [1]),
        class_name={"log1p": "Log1pStudentT", "negative_binomial": "NegativeBinomial"}[likelihood],
        observed=tensor(counts[seen].astype(np.int64)),
        dims=dimension,
    )


def _log_mass(
    likelihood: str, counts: Any, expected: Any, sd: Any, population: Any, *reports: Any
) -> Any:
    interval = rounding_interval(counts, pt)
    if likelihood == "negative_binomial":
        log_usual = pm.logp(pm.NegativeBinomial.dist(mu=expected, alpha=sd**-2), counts)
        usual = pt.exp(log_usual)
    else:
        usual = apply(kernels.STUDENT_MASS, expected, sd, *interval)[0]
        log_usual = pt.log(usual)
    if not reports:
        return log_usual
    return apply(kernels.REPORTING, usual, expected, *interval, *reports)[0]


def _draw_counts(
    likelihood: str, expected: Array, sd: Array, population: float, rng: np.random.Generator
) -> Array:
    # The solver fails only where infection explodes, so that counts as the largest there is.
    return draw_counts(likelihood, np.fmin(expected, population), sd, population, rng)
