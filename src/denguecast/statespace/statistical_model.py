"""The one statistical model that the filter and the MCMC both read.

    log transmission[t] = log centre + regressors[t] @ coefficients + deviation[t]
    deviation[t] = transmission_memory * deviation[t - 1] + transmission_sd * Normal(0, 1)
    expected[t] = rho * what the ODE model yields in period t
    count[t] ~ likelihood(expected[t], observation_sd), unless its reporting failed

`centre` is the transmission at which Rt is 1 at the start, unless the user sets it. Reporting fails
as `reporting` says. Rarely the level shifts: the infected states jump as a period opens. An
outbreak may have begun or ended, so transmission jumps with them, as `transmission_jumps` says.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.kernels.system import System
from denguecast.model.description import Model
from denguecast.model.expression import evaluate
from denguecast.statespace.initial_state import Seeding
from denguecast.statespace.periods import Covariate, Periods, column_of, periods_of
from denguecast.statespace.priors import SEASONS, AnyPrior
from denguecast.statespace.reporting import Overruled, ReportingChain

JUMP_SHARE, JUMP_SD = 0.3, 0.7

_system_of = lru_cache(maxsize=32)(System.of)


def transmission_jumps(shifts: Array) -> tuple[Array, Array]:
    """What each period's level shift, a log factor, adds to the deviation before it.

    With that comes the further sd of the period's normal term.
    """
    return JUMP_SHARE * shifts, JUMP_SD * (shifts != 0)


@dataclass(frozen=True)
class Observed:
    """A column of counts, what the model says it counts, and the names of its two unknowns."""

    column: str
    expression: sympy.Expr
    is_flow: bool
    reporting: str
    noise: str

    @property
    def expected(self) -> str:
        return f"expected_{self.column}"


@dataclass(frozen=True, eq=False)
class StatisticalModel:
    """`priors` has every unknown; `fixed` has a reporting rate that the user has set.

    `seeding` is computed when it is first called, since a filter that resumes never needs it.
    """

    model: Model
    transmission: str
    population: float
    log_centre: float
    observed: tuple[Observed, ...]
    covariates: tuple[Covariate, ...]
    likelihood: str
    priors: Mapping[str, AnyPrior]
    fixed: Mapping[str, float]
    seeding: Callable[[], Seeding] | None
    reporting_chain: ReportingChain
    overruled: Overruled

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        return ("transmission_level", *SEASONS, *(c.effect for c in self.covariates))

    @cached_property
    def scales(self) -> tuple[str, ...]:
        """The unknowns that describe noise, and so move no trajectory by themselves."""
        return ("transmission_sd", "transmission_memory", *(o.noise for o in self.observed))

    @cached_property
    def statics(self) -> tuple[str, ...]:
        """The other unknowns, coefficients first."""
        listed = (*self.coefficients, *self.scales)
        return (*self.coefficients, *(name for name in self.priors if name not in listed))

    @cached_property
    def varying(self) -> set[str]:
        """The ODE model's constants that differ from draw to draw or from period to period."""
        return self._given.union(self.derived)

    def system(self, steered: bool = False) -> System:
        flows = tuple(o.expression for o in self.observed if o.is_flow) or (sympy.S.One,)
        beta = sympy.Symbol(self.transmission)
        if steered:
            system = System.of(self.model, [*flows, beta], self.transmission)
            return system.differentiable_in(self.varying.difference(self.model.covariates))
        return _system_of(self.model.structure, flows)

    def periods(self, cases: Cases, ahead: int = 0) -> Periods:
        return periods_of(cases, self.model, self.covariates, ahead, self.overruled)

    def counts(self, cases: Cases) -> Array:
        """A row per period and a column per observed series."""
        others = [column_of(cases, observed.column) for observed in self.observed[1:]]
        return np.rint(np.column_stack([cases.counts, *others]))

    def reporting(self, observed: Observed, unknowns: Mapping[str, Any]) -> Any:
        return self.fixed.get(observed.reporting, unknowns.get(observed.reporting))

    def model_values(self, unknowns: Mapping[str, Any]) -> dict[str, Any]:
        """The unknowns that are parameters of the ODE model, under the names that it uses."""
        names = (*self._estimated, self.model.population or "")
        given = {name: unknowns[name] for name in names if name in unknowns}
        if self.model.reporting and "rho" in unknowns:
            given[self.model.reporting] = unknowns["rho"]
        return given

    def start(self, unknowns: Mapping[str, Any], library: Any = np) -> list[Any]:
        """The initial states."""
        given = self.model_values(unknowns)
        if self.seeding:
            rho = self.reporting(self.observed[0], unknowns)
            given |= self.seeding().infected(unknowns["initial_cases"] / rho)
        values = self.model.evaluate(given, library)
        return [values[name] for name in self.model.states]

    def parameters(self, given: Mapping[str, Any], library: Any = np) -> dict[str, Any]:
        """The ODE model's constants, with `given` in their place and those that use it redone."""
        values = {**self._constants, **given}
        for name in self.derived:
            if name not in given:
                values[name] = evaluate(self.model.parameters[name], values, library)
        return values

    def expected(
        self,
        unknowns: Mapping[str, Any],
        totals: Iterable[Any],
        at_end: Mapping[str, Any],
        library: Any = np,
    ) -> list[Any]:
        """Each series' expected counts, from the tracked totals or the values at a period's end."""
        flows = iter(totals)
        return [
            self.reporting(observed, unknowns)
            * (next(flows) if observed.is_flow else evaluate(observed.expression, at_end, library))
            for observed in self.observed
        ]

    @cached_property
    def _estimated(self) -> list[str]:
        return [name for name in self.priors if name in self.model.constants and name != "rho"]

    @cached_property
    def _constants(self) -> dict[str, float]:
        return {name: self.model.values[name] for name in self.model.constants}

    @cached_property
    def _given(self) -> set[str]:
        model = self.model
        return {*self._estimated, self.transmission, model.reporting or "", *model.covariates}

    @cached_property
    def derived(self) -> list[str]:
        following = self.model.depending_on(self._given)
        return [name for name in following if name in self.model.constants]
