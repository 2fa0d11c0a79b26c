"""The statistical model as a `pm.Model`.

Sampling each period's transmission directly fails: cases follow its exponentiated running sum, so
the posterior narrows with every period. Four changes of variables make it easy to sample, and none
alters it.

1. Steering. The kernel takes `u`, the log rate of reported infections as a period opens, and
   derives the transmission that gives it. The map is triangular with a unit diagonal.
2. Whitening. `u` is a draw from its posterior in the linearised model, given the noise scales and
   the other unknowns. The sampler moves the white noise behind that draw.
3. The level of transmission is measured from the mean of the path, which the other unknowns shift.
4. The scale of `rho` is stretched where the model would run out of people to infect.

All that depends on the series is `pm.Data`, so that one compiled density serves every series.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from denguecast._util.arrays import Array
from denguecast.inference.mcmc.linearisation import Guide
from denguecast.inference.mcmc.path_ops import path_density, whitened
from denguecast.inference.mcmc.reporting_bound import locate_wall, stretched
from denguecast.inference.mcmc.whitening import linear_problem, summed_response
from denguecast.inference.ode import solve
from denguecast.kernels.compiled import Control
from denguecast.kernels.system import GAIN
from denguecast.model.prior import Prior
from denguecast.statespace.initial_state import Seeding
from denguecast.statespace.likelihood import draw_counts, log1p_mass
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import Observed, StatisticalModel

# Steering keeps errors in the infected states from adding up, so their sum needs no limit.
CONTROL = Control(tolerance=1e-4, attempts=2000)
_LINKS = {"normal": lambda x: x, "lognormal": pt.exp, "logitnormal": pt.sigmoid}
_LEVEL = "transmission_level"


def build(
    statistical: StatisticalModel, periods: Periods, counts: Array, guide: Guide | None
) -> pm.Model:
    """Without a guide the model is in its plain form, which suits only short series."""
    coords = {"date": pd.DatetimeIndex(periods.dates), "state": list(statistical.model.states)}
    with pm.Model(coords=coords, check_bounds=False) as model:
        graph = _Graph(statistical, periods)
        if guide is None:
            graph.plain()
        else:
            graph.guided(guide)
        for observed, column in zip(statistical.observed, counts.T, strict=True):
            graph.observe(observed, column)
    return model


class _Graph:
    def __init__(self, statistical: StatisticalModel, periods: Periods) -> None:
        # `statistical` is `specified` with its seeding as data.
        self.specified, self.statistical, self.periods = statistical, statistical, periods
        self.edges = pm.Data("edges", periods.edges)
        self.durations = pm.Data("durations", np.diff(periods.edges))
        self.regressors = pm.Data("regressors", periods.regressors)
        self.centre = pm.Data("log_centre", statistical.log_centre)
        self.forcing = {n: pm.Data(f"{n}_data", path) for n, path in periods.forcing.items()}
        self.population = pm.Data("population_size", statistical.population)
        self.unknowns: dict[str, Any] = {statistical.model.population or "": self.population}
        if seeding := statistical.seeding:
            data = pm.Data("seeding", np.array([seeding.capacity, *seeding.per_case.values()]))
            per_case = {name: data[i + 1] for i, name in enumerate(seeding.per_case)}
            self.statistical = replace(statistical, seeding=Seeding(per_case, data[0]))

    def plain(self) -> None:
        self._draw_unknowns({n: prior.median for n, prior in self.statistical.priors.items()})
        noise = pm.Normal("transmission_noise", dims="date") * self.unknowns["transmission_sd"]
        memory = self.unknowns["transmission_memory"]
        noise = noise[0].set(noise[0] / pt.sqrt(1 - memory**2))
        lag = pt.arange(noise.shape[0])[:, None] - pt.arange(noise.shape[0])
        deviation = (memory ** pt.maximum(lag, 0) * (lag >= 0)) @ noise
        coefficients = pt.stack([self.unknowns[name] for name in self.statistical.coefficients])
        self._solve(pt.exp(self.centre + self.regressors @ coefficients + deviation), gain=None)

    def guided(self, guide: Guide) -> None:
        statistical, unknowns = self.statistical, self.unknowns
        # At the priors' medians the model may not have enough people for the guide's epidemics.
        near = guide.reference.unknowns
        self._draw_unknowns({n: near[n] for n in statistical.priors if n != _LEVEL}, guide)
        level = pm.Flat("level_shift", initval=near[_LEVEL])
        others = [unknowns[name] for name in statistical.coefficients[1:]]
        statics = [pt.log(unknowns[n]) if n in guide.logged else unknowns[n] for n in guide.anchors]
        scales = pt.stack([unknowns[name] for name in statistical.scales])
        problem = linear_problem(statistical, self.periods, guide)
        change, log_jacobian = whitened(
            scales,
            pt.stack([level, *others, *statics, np.float64(1)]),
            pm.Flat("white_noise", dims="date"),
            *(pm.Data(f"guide_{name}", value) for name, value in problem._asdict().items()),
        )

        gain = pm.Data("gain", guide.gain)
        rho = statistical.reporting(statistical.observed[0], unknowns)
        steering = pm.Data("steering", guide.steering) + change - gain * pt.log(rho)
        log_transmission = pt.log(self._solve(steering, gain))
        foreseen = pm.Data("foreseen", guide.level[0])
        foreseen += pm.Data("summed_response", summed_response(guide)) * change
        unknowns[_LEVEL] = pm.Deterministic(_LEVEL, level + pt.mean(log_transmission - foreseen))
        coefficients = pt.stack([unknowns[_LEVEL], *others])
        density = path_density(
            scales, coefficients, log_transmission - self.centre, self.regressors
        )
        pm.Potential("transmission_prior", density + self._level_prior() + log_jacobian)

    def observe(self, observed: Observed, counts: Array) -> None:
        seen = np.flatnonzero(np.isfinite(counts))
        model = pm.modelcontext(None)
        expected = model[observed.expected][pm.Data(f"{observed.column}_seen", seen)]
        sd, name = self.unknowns[observed.noise], observed.column
        values = pm.Data(f"{name}_counts", np.rint(counts[seen]).astype(np.int64))
        if self.statistical.likelihood == "negative_binomial":
            pm.NegativeBinomial(name, mu=expected, alpha=sd**-2, observed=values)
        else:
            parameters = (expected, sd, self.population)
            pm.CustomDist(
                name, *parameters, logp=_logp, random=_random, dtype="int64", observed=values
            )

    def _draw_unknowns(self, starts: dict[str, float], guide: Guide | None = None) -> None:
        """Default priors share one vector of normal scores, which keeps the graph small."""
        priors = {name: self.statistical.priors[name] for name in starts}
        plain = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
        model = pm.modelcontext(None)
        if plain:
            model.add_coord("unknown", list(plain))
            locations = pm.Data("prior_location", np.array([p.location for p in plain.values()]))
            spreads = pm.Data("prior_sd", np.array([p.sd for p in plain.values()]))
            start = [
                (replace(p, median=starts[n]).location - p.location) / p.sd
                for n, p in plain.items()
            ]
            scores = pm.Normal("prior_scores", dims="unknown", initval=np.array(start))
            if guide and "rho" in plain:
                wall = locate_wall(self.specified, self.periods, guide, list(plain))
                scores = stretched(scores, wall, list(plain))
            linear = locations + spreads * scores
        for name, prior in priors.items():
            if isinstance(prior, Prior):
                value = _LINKS[prior.family](linear[list(plain).index(name)])
                self.unknowns[name] = pm.Deterministic(name, value)
            else:
                fresh = pm.distributions.shape_utils.change_dist_size(prior.distribution, ())
                self.unknowns[name] = model.register_rv(fresh, name, initval=starts[name])

    def _level_prior(self) -> Any:
        prior, level = self.statistical.priors[_LEVEL], self.unknowns[_LEVEL]
        if not isinstance(prior, Prior):
            return pm.logp(prior.distribution, level)
        family = {"normal": pm.Normal, "lognormal": pm.LogNormal, "logitnormal": pm.LogitNormal}
        return pm.logp(
            family[prior.family].dist(
                pm.Data("level_location", prior.location), pm.Data("level_sd", prior.sd)
            ),
            level,
        )

    def _solve(self, given: Any, gain: Any) -> Any:
        """Solve with `given` as the transmission, or as the steering if there is a `gain`."""
        statistical, name = self.statistical, self.statistical.transmission
        model = statistical.model
        values = model.evaluate(statistical.model_values(self.unknowns) | self.forcing, pt)
        values |= dict(zip(model.states, statistical.start(self.unknowns, pt), strict=True))
        values |= {name: given, GAIN: gain}
        system = statistical.system(steered=gain is not None)
        states, totals = solve(system, values, self.edges, CONTROL)
        transmission = given if gain is None else totals[:, -1] / self.durations
        pm.Deterministic(name, transmission, dims="date")
        pm.Deterministic("states", states, dims=("date", "state"))
        values |= {state: states[:, i] for i, state in enumerate(model.states)}
        values |= {name: transmission, "t": self.edges[1:]}
        columns = [totals[:, i] for i in range(len(system.tracked))]
        expected = statistical.expected(self.unknowns, columns, values, pt)
        for observed, path in zip(statistical.observed, expected, strict=True):
            pm.Deterministic(observed.expected, path, dims="date")
        return transmission


def _logp(count: Any, expected: Any, sd: Any, population: Any) -> Any:
    return pt.log(log1p_mass(count, expected, sd, pt))


def _random(expected: Any, sd: Any, population: Any, rng: Any, size: Any) -> Any:
    expected = expected if size is None else np.broadcast_to(expected, size)
    return draw_counts("log1p", expected, sd, np.max(population), rng)
