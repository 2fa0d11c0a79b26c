"""The state-space model in PyMC, as its equations read.

    unknowns ~ their priors
    log transmission ~ AR(1) around log centre + regressors @ coefficients
    states, flows = the ODE's solution under that transmission, with the level shifts
    expected = rho * the observed flow or state
    counts ~ likelihood(expected, observation_sd), unless a hidden reporting state is faulty

The level shifts are the filter's, taken as known.
`reparameterisation` chooses the coordinates that a sampler moves in.
"""

from dataclasses import replace
from typing import Any

import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import sympy

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import NextGeneration, next_generation
from denguecast.inference.mcmc import distributions
from denguecast.inference.mcmc.distributions import AsTensor
from denguecast.inference.mcmc.system import shifted_system
from denguecast.inference.ode import solve
from denguecast.kernels.compiled import Control
from denguecast.kernels.system import GAIN, LEVEL_SHIFT
from denguecast.model.expression import evaluate
from denguecast.statespace.initial_state import Seeding
from denguecast.statespace.periods import Periods
from denguecast.statespace.statistical_model import StatisticalModel, transmission_jumps

# Under feedback, errors in the infected states do not add up from one period to the next.
_OPEN_LOOP, _CLOSED_LOOP = Control(tolerance=1e-7), Control(tolerance=1e-4, attempts=2000)


def declare(equations: "Equations", counts: Array) -> None:
    """Add the model's variables to the `pm.Model` in context."""
    statistical, tensor = equations.statistical, equations.tensor
    dates = pd.DatetimeIndex(equations.periods.dates)
    pm.modelcontext(None).add_coords({"date": dates, "state": list(statistical.model.states)})

    unknowns = {
        name: distributions.unknown(name, prior, tensor)
        for name, prior in statistical.priors.items()
    }
    jumps, jump_sds = transmission_jumps(equations.shifts)
    transmission = distributions.log_autoregression(
        statistical.transmission,
        centre=tensor(statistical.log_centre),
        regressors=tensor(equations.periods.regressors),
        coefficients=pt.stack([unknowns[name] for name in statistical.coefficients]),
        memory=unknowns["transmission_memory"],
        sd=unknowns["transmission_sd"],
        inputs=tensor(jumps),
        input_sds=tensor(jump_sds),
    )
    states, totals = equations.solve(unknowns, transmission)
    states = pm.Deterministic("states", states, dims=("date", "state"))
    at_end = equations.values_at_end(unknowns, transmission, states)
    pm.Deterministic("Rt", _reproduction(next_generation(statistical.model), at_end), dims="date")

    flows = [totals[:, i] for i in range(totals.type.shape[1])]
    expectations = statistical.expected(unknowns, flows, at_end, pt)
    for observed, expected, column in zip(
        statistical.observed, expectations, counts.T, strict=True
    ):
        distributions.reported_counts(
            observed.column,
            statistical,
            equations.periods,
            expected=pm.Deterministic(observed.expected, expected, dims="date"),
            sd=unknowns[observed.noise],
            counts=column,
            tensor=tensor,
        )


class Equations:
    """The ODE model over a series' periods, whose infected states jump by `exp(shifts)`.

    Every number that depends on the series goes through `tensor`. As constants they make an
    uncluttered model; as shared variables they let one compiled graph serve every series.
    """

    def __init__(
        self, statistical: StatisticalModel, periods: Periods, shifts: Array, tensor: AsTensor
    ) -> None:
        self.statistical, self.periods, self.shifts = statistical, periods, shifts
        self.tensor = tensor
        self._edges, self._shifts = tensor(periods.edges), tensor(shifts)
        self._forcing = {name: tensor(path) for name, path in periods.forcing.items()}
        self._population = {statistical.model.population or "": tensor(statistical.population)}
        self._seeded = statistical
        if statistical.seeding:
            seeding = statistical.seeding()
            per_case = {name: tensor(share) for name, share in seeding.per_case.items()}
            as_tensors = Seeding(per_case, tensor(seeding.capacity))
            self._seeded = replace(statistical, seeding=lambda: as_tensors)

    def solve(self, unknowns: dict[str, Any], transmission: Any, gain: Any = None) -> Any:
        """The states at each period's end, and the observed flows' totals over it.

        With a feedback `gain`, `transmission` holds set points instead (see `closed_loop`), and
        the last total is that of the transmission itself.
        """
        statistical, has_feedback = self.statistical, gain is not None
        start = self._seeded.start(unknowns | self._population, pt)
        values = self._parameters(unknowns, transmission) | {GAIN: gain, LEVEL_SHIFT: self._shifts}
        values |= dict(zip(statistical.model.states, start, strict=True))
        control = _CLOSED_LOOP if has_feedback else _OPEN_LOOP
        return solve(shifted_system(statistical, has_feedback), values, self._edges, control)

    def values_at_end(self, unknowns: dict[str, Any], transmission: Any, states: Any) -> Any:
        """Every name of the ODE model, at the end of each period."""
        named = {name: states[:, i] for i, name in enumerate(self.statistical.model.states)}
        return self._parameters(unknowns, transmission) | named | {"t": self._edges[1:]}

    def _parameters(self, unknowns: dict[str, Any], transmission: Any) -> dict[str, Any]:
        given = self.statistical.model_values(unknowns | self._population) | self._forcing
        return self.statistical.model.evaluate(given, pt) | {
            self.statistical.transmission: transmission
        }


def _reproduction(generation: NextGeneration, values: dict[str, Any]) -> Any:
    """The spectral radius of the next-generation matrix, in closed form where it has one."""
    per_period = pt.ones_like(values["t"])
    if generation.is_simple and all(block.rows <= 2 for block in generation.blocks):
        radii = [evaluate(_largest_root(block), values, pt) for block in generation.blocks]
        return pt.max([radius * per_period for radius in radii], axis=0)
    infection, transition = (
        pt.stack([evaluate(entry, values, pt) * per_period for entry in matrix], axis=-1).reshape(
            (-1, *matrix.shape)
        )
        for matrix in (generation.infection, generation.transition)
    )
    return pt.abs(pt.linalg.eig(pt.linalg.solve(transition, infection))[0]).max(axis=-1)


def _largest_root(block: sympy.ImmutableMatrix) -> sympy.Expr:
    if block.rows == 1:
        return block[0]
    return block.trace() / 2 + sympy.sqrt((block[0] - block[3]) ** 2 / 4 + block[1] * block[2])
