"""From a user's choices and data to a checked `StatisticalModel`."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from denguecast._util.dates import Day, parse_day
from denguecast._util.errors import InputError, suggest
from denguecast.analysis.reproduction import next_generation
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.model.description import DAYS_PER_UNIT, Model, Values
from denguecast.model.expression import names_in
from denguecast.model.loading import ModelLike, load_model
from denguecast.model.prior import Prior
from denguecast.statespace import priors as defaults
from denguecast.statespace.initial_state import seeding, threshold
from denguecast.statespace.likelihood import LIKELIHOODS
from denguecast.statespace.periods import Covariate, column_of
from denguecast.statespace.reporting import Overruled, default_chain
from denguecast.statespace.statistical_model import Observed, StatisticalModel

DEFAULT_MODEL = "seir_sei_endemic"
MAX_PERIODS = 6000
MAX_DRAWN_VALUES = 60_000_000


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What is assumed about the cases. The filter and the MCMC take the same object.

    `model` is a built-in name, a path or a `Model`, and `values` overrides its parameters and
    initial states. `priors` replaces the prior of any unknown, or makes a parameter unknown, with a
    `Prior` or a PyMC distribution such as `pm.Beta.dist(2, 8)`. `likelihood` is "log1p" or
    "negative_binomial". `covariates` are columns that shift log transmission, such as
    "temperature", or "temperature:4" for four periods later. `observe` names a second column of
    counts, which the model lists under `[observed]`. `trust` and `distrust` hold days in periods
    whose counts you know to be right, or wrong; `trust="all"` rules out every other fault.
    """

    model: ModelLike = DEFAULT_MODEL
    values: Values = field(default_factory=dict, kw_only=True)
    priors: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    likelihood: str = field(default="log1p", kw_only=True)
    covariates: Sequence[str] = field(default=(), kw_only=True)
    observe: str | None = field(default=None, kw_only=True)
    trust: Sequence[Day] = field(default=(), kw_only=True)
    distrust: Sequence[Day] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if self.likelihood not in LIKELIHOODS:
            problem = f"Unknown likelihood {self.likelihood!r}."
            raise InputError(f"{problem} {suggest(self.likelihood, LIKELIHOODS)}")
        covariates = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        priors = {name: defaults.as_prior(name, prior) for name, prior in self.priors.items()}
        object.__setattr__(self, "model", load_model(self.model))
        object.__setattr__(self, "covariates", tuple(dict.fromkeys(covariates)))
        object.__setattr__(self, "priors", priors)
        for name in ("trust", "distrust"):
            given = getattr(self, name)
            days = [given] if isinstance(given, str | datetime.date) else given
            texts = {d if (name, d) == ("trust", "all") else str(parse_day(d)) for d in days}
            object.__setattr__(self, name, tuple(sorted(texts)))
        if both := set(self.trust) & set(self.distrust):
            raise InputError(f"{min(both)} is both trusted and distrusted. Remove one.")


def specify(cases: Cases, assumptions: Assumptions | None = None) -> StatisticalModel:
    assumptions = assumptions or Assumptions()
    model = load_model(assumptions.model)
    values = dict(assumptions.values)
    observed = _observed(model, assumptions.observe)
    fixed = _fixed_reporting(model, observed, values)
    model, population = with_population(model, cases, values)
    check_counts(cases, population)
    for column in model.covariates.values():
        column_of(cases, column)  # refuses one that the data lack
    transmission = _transmission(model)
    covariates = tuple(map(Covariate.parse, assumptions.covariates))
    is_seeded = values.keys().isdisjoint(next_generation(model).infected)

    priors = _default_priors(cases, model, observed, covariates, is_seeded)
    priors = {name: prior for name, prior in priors.items() if name not in fixed}
    priors = _with_own_priors(priors, assumptions.priors, model, values)

    days = cases.dates[0].days_in_month if cases.frequency == "monthly" else 7
    typical = {name: prior.median for name, prior in priors.items() if name in model.constants}
    typical[transmission] = threshold(model, transmission, typical)
    centre = model.values[transmission] if transmission in values else typical[transmission]
    if centre <= 0:
        raise InputError(f"{transmission} must be above 0 to be fitted. Set it higher.")
    observed = _observed(model.structure, assumptions.observe)
    duration = days / DAYS_PER_UNIT[model.time_unit]
    counted = observed[0].expression, duration if observed[0].is_flow else 1.0
    return StatisticalModel(
        model=model,
        transmission=transmission,
        population=population,
        log_centre=float(np.log(centre)),
        observed=observed,
        covariates=covariates,
        likelihood=assumptions.likelihood,
        priors=priors,
        fixed=fixed,
        seeding=cache(partial(seeding, model, *counted, typical)) if is_seeded else None,
        reporting_chain=default_chain(),
        overruled=_overruled(assumptions),
    )


def with_population(model: Model, cases: Cases, values: Values) -> tuple[Model, float]:
    """The model with the place's population and the user's values."""
    name = model.population
    if name is None:
        raise _missing_key(model, "population", 'population = "N"', "the number of people")
    if cases.population is None and name not in values:
        raise InputError(
            f"The data for {cases.region} have no population. Give it with --population N "
            "(in Python, read_cases(..., population=N))."
        )
    model = model.with_values({name: cases.population or 0, **values})
    for state in model.states:
        if model.values[state] < 0:
            raise model.error(
                state,
                f"it starts at {model.values[state]:.4g} in a population of "
                f"{model.values[name]:,.0f}. Check the population, or write the initial states as "
                f"shares of {name}.",
            )
    return model, model.values[name]


def check_counts(cases: Cases, population: float) -> None:
    if len(cases) > MAX_PERIODS:
        raise InputError(
            f"{cases.region} has {len(cases):,} periods, and the limit is {MAX_PERIODS:,}. "
            "Use the most recent part."
        )
    if np.isnan(cases.counts).all():
        raise InputError(f"{cases.region} has no reported count. Check the file and the region.")
    year, totals = PERIODS_PER_YEAR[cases.frequency], np.fmax(cases.counts, 0).cumsum()
    totals[year:] = totals[year:] - totals[:-year]
    if totals.max() > population:
        last = int(np.argmax(totals > population))
        raise InputError(
            f"{cases.region} has {totals[last]:,.0f} cases within a year, up to "
            f"{cases.dates[last]:%Y-%m-%d}: more than its population of {population:,.0f} allows. "
            "Check that the population is in people, not thousands, and the counts not cumulative."
        )


def check_size(draws: int, periods: int, least: int = 2) -> None:
    most = MAX_DRAWN_VALUES // max(periods, 100)
    if not least <= draws <= most:
        raise InputError(
            f"{draws:,} draws in all is outside the {least} to {most:,} that {periods:,} periods "
            "allow. Ask for a number of draws in that range."
        )


def _missing_key(model: Model, key: str, example: str, meaning: str) -> InputError:
    return InputError(
        f"{model.origin}: {key}: this key is needed to fit cases. It names {meaning}. "
        f"Add a line such as {example} above the first table."
    )


def _transmission(model: Model) -> str:
    name = model.transmission
    if name is None:
        meaning = "the parameter that varies in time"
        raise _missing_key(model, "transmission", 'transmission = "beta"', meaning)
    driven = [model.rates[n] for n, flow in model.flows.items() if flow.infects]
    if name in model.covariates or not any(name in names_in(rate) for rate in driven):
        raise InputError(
            f"{model.origin}: transmission: {name} must be a constant that appears by name in the "
            "rate of an `infects` flow. Move what depends on time or on data to another factor."
        )
    return name


@lru_cache(maxsize=32)
def _observed(model: Model, second: str | None) -> tuple[Observed, ...]:
    if "cases" not in model.observed:
        meaning = "the flow or state that the cases count"
        raise _missing_key(model, "observed", 'observed.cases = "infection"', meaning)
    others = [name for name in model.observed if name != "cases"]
    if second is not None and second not in others:
        remedy = suggest(second, others) if others else "Add it to the model's [observed] table."
        raise InputError(f"{model.origin} does not observe {second!r}. {remedy}")
    return tuple(
        Observed(
            column,
            model.expand(model.observed[column]),
            not names_in(model.observed[column]).isdisjoint(model.flows),
            "rho" + suffix,
            "observation_sd" + suffix,
        )
        for column, suffix in [("cases", ""), *([(second, f"_{second}")] if second else [])]
    )


def _fixed_reporting(
    model: Model, observed: Sequence[Observed], values: dict[str, Any]
) -> dict[str, float]:
    """Reporting rates that the user set. Those that the model lacks are taken out of `values`."""
    fixed = {}
    if model.reporting in values:
        fixed["rho"] = model.with_values({model.reporting: values[model.reporting]}).values[
            model.reporting
        ]
    for name in (series.reporting for series in observed):
        if name in values and name not in model.parameters:
            try:
                fixed[name] = float(values.pop(name))
            except ValueError:
                fixed[name] = np.nan
    for name, value in fixed.items():
        if not 0 < value <= 1:
            raise InputError(f"{name} is a share of cases. Set it above 0 and at most 1.")
    return fixed


def _default_priors(
    cases: Cases,
    model: Model,
    observed: Sequence[Observed],
    covariates: Sequence[Covariate],
    is_seeded: bool,
) -> dict[str, defaults.AnyPrior]:
    priors: dict[str, defaults.AnyPrior] = dict(defaults.default_priors(cases.frequency))
    priors |= {covariate.effect: defaults.COVARIATE_EFFECT for covariate in covariates}
    priors["rho"] = model.priors.get(model.reporting or "", defaults.REPORTING)
    for second in observed[1:]:
        priors[second.reporting] = defaults.SECOND_REPORTING
        priors[second.noise] = priors["observation_sd"]
    if is_seeded:
        first = cases.counts[np.isfinite(cases.counts)][0]
        priors["initial_cases"] = Prior("lognormal", float(first) + 0.2, 0.8)
    for name, prior in model.priors.items():
        if name != model.reporting:
            _check_estimable(name, model, priors)
            priors[name] = prior
    return priors


def _with_own_priors(
    priors: dict[str, defaults.AnyPrior], own: Mapping[str, Any], model: Model, values: Values
) -> dict[str, defaults.AnyPrior]:
    for name, prior in own.items():
        if name in values:
            raise InputError(f"{name} has both a value and a prior. Remove one.")
        name = "rho" if name == model.reporting else name
        if name not in priors:
            if name not in model.parameters:
                known = dict.fromkeys([*priors, *model.constants])
                raise InputError(f"No unknown or parameter {name!r}. {suggest(name, known)}")
            _check_estimable(name, model, priors)
        priors[name] = prior
    for name, prior in priors.items():
        low, high = _extremes(prior)
        is_positive = name.startswith(("rho", "observation_sd", "transmission_sd", "initial_cases"))
        if is_positive and low < 0:
            raise InputError(f"The prior of {name} allows values below 0. Truncate it at 0.")
        if name == "transmission_memory" and not -1 <= low <= high <= 1:
            raise InputError(f"The prior of {name} must lie between -1 and 1. Try a Beta.")
    return priors


@lru_cache(maxsize=256)
def _extremes(prior: defaults.AnyPrior) -> list[float]:
    return prior.at_scores(np.array([-4.0, 4.0])).tolist()


def _check_estimable(name: str, model: Model, taken: Mapping[str, Any]) -> None:
    if name in taken:
        raise model.error(name, "an unknown of the statistical model has this name. Rename it.")
    if name == model.transmission:
        raise model.error(name, "it varies in time. Put the prior on transmission_level instead.")
    if name not in model.constants or name in model.covariates or name == model.population:
        raise model.error(name, "it follows from time, the states or the data. Remove its prior.")


def _overruled(assumptions: Assumptions) -> Overruled:
    trusted = tuple(parse_day(day) for day in assumptions.trust if day != "all")
    distrusted = tuple(map(parse_day, assumptions.distrust))
    return Overruled(trusted, distrusted, "all" in assumptions.trust)
