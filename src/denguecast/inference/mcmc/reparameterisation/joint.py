"""A `pm.Model` that is sampled through a joint change of variables.

Sampling each period's transmission directly fails: cases follow its exponentiated running sum, so
the posterior narrows with every period. Four changes of variables mend that, and none alters it.

1. Feedback. The solver takes a set point for each period's reported infections, and derives the
   transmission that meets it. The map is triangular with a unit diagonal (`closed_loop`).
2. Whitening. The set points are a draw from their Laplace approximation, given the other unknowns,
   and the sampler moves the white noise behind that draw (`whitening`; Kleppe 2019, "Dynamically
   rescaled Hamiltonian Monte Carlo for Bayesian hierarchical models").
3. The level of transmission is measured from the mean of the path, which the other unknowns shift.
4. The scale of `rho` is stretched near its lower bound (`reporting_bound`).

PyMC transforms one variable at a time, so the model applies this map itself, wherever PyMC turns
random variables into value variables. The random variables stay those of `model.declare`. Forward
sampling reads them alone, and a copy of the model, as from `pm.do`, is in the plain coordinates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import ancestors

from denguecast._util.arrays import Array
from denguecast.inference.mcmc import kernels
from denguecast.inference.mcmc.initial_point import initial_point
from denguecast.inference.mcmc.model import Equations, declare
from denguecast.inference.mcmc.ops import apply
from denguecast.inference.mcmc.reparameterisation import whitening
from denguecast.inference.mcmc.reparameterisation.linearisation import Linearisation
from denguecast.inference.mcmc.reparameterisation.reporting_bound import locate_bound, stretched
from denguecast.inference.mcmc.reparameterisation.transforms import LogPath, NormalScore, Shifted
from denguecast.model.prior import Prior

_LEVEL = "transmission_level"


class ReparameterisedModel(pm.Model):
    """An ordinary model, but for what its value variables stand for."""

    def __init__(self, equations: Equations, counts: Array, linearisation: Linearisation) -> None:
        super().__init__(check_bounds=False)
        declare(equations, counts)
        statistical = equations.statistical
        for name, prior in statistical.priors.items():
            if isinstance(prior, Prior) and name != _LEVEL:
                self._set_transform(name, NormalScore(prior.family))
            elif name == _LEVEL or self.rvs_to_transforms[self[name]] is None:
                self._set_transform(name, Shifted())
        self._set_transform(statistical.transmission, LogPath())
        self._path = self[statistical.transmission]
        self._open_loop = self["states"].owner.inputs[0].owner.op
        plain, self._closed_loop, self._log_jacobian = _to_plain(self, equations, linearisation)
        self._plain = {self.rvs_to_values[self[name]]: value for name, value in plain.items()}

    def logp(self, vars: Any = None, jacobian: bool = True, sum: bool = True) -> Any:
        if vars is None:
            vars = [*self.basic_RVs, *self.potentials]
        chosen = list(vars) if isinstance(vars, list | tuple) else [vars]
        terms = self._substituted(super().logp(chosen, jacobian, sum=False))
        for i, rv in enumerate(self.values_to_rvs.get(v, v) for v in chosen if jacobian):
            if rv is self._path:
                terms[i] += self._log_jacobian
            elif isinstance(self.rvs_to_transforms.get(rv), NormalScore):
                # The same density in far fewer nodes, each of which takes time to compile.
                terms[i] = -(self._plain[self.rvs_to_values[rv]] ** 2 + np.log(2 * np.pi)) / 2
        return pt.add(0.0, *(term.sum() for term in terms)) if sum else terms

    def replace_rvs_by_values(self, graphs: Sequence[Any], **kwargs: Any) -> list[Any]:
        return self._substituted(super().replace_rvs_by_values(graphs, **kwargs))

    def _substituted(self, graphs: Sequence[Any]) -> list[Any]:
        """Graphs in the plain coordinates, rewritten in the sampler's and with its one solve."""
        # PyMC passes potentials through `replace_rvs_by_values`: what is done must stay as it is.
        done = [*self._plain.values(), *self._closed_loop]
        memo = {variable: variable for variable in done} | self._plain
        for variable in ancestors(graphs, blockers=done):
            if variable.owner and variable.owner.op == self._open_loop:
                memo[variable] = self._closed_loop[variable.index]
        memo = clone_get_equiv(list(memo), graphs, copy_inputs=False, copy_orphans=False, memo=memo)
        for graph in graphs:
            memo[graph].name = graph.name  # a node that is made again for new shapes loses it
        return [memo[graph] for graph in graphs]

    def _set_transform(self, name: str, transform: Any) -> None:
        del self.values_to_rvs[self.rvs_to_values[self[name]]]
        self.create_value_var(self[name], default_transform=None, transform=transform)


def _to_plain(
    model: pm.Model, equations: Equations, linearisation: Linearisation
) -> tuple[dict[str, Any], list[Any], Any]:
    """From the sampler's coordinates: the plain ones, the ODE's solution, and the log Jacobian."""
    statistical, periods, tensor = equations.statistical, equations.periods, equations.tensor
    plain = _centred(model, equations, linearisation)
    white_noise, log_jacobian = plain.pop(statistical.transmission), 0.0

    scored = [n for n in linearisation.anchors if isinstance(statistical.priors[n], Prior)]
    if "rho" in scored:
        bound = locate_bound(statistical, periods, linearisation, scored)
        scores = [plain[name] for name in scored]
        plain["rho"], log_jacobian = stretched(plain["rho"], pt.stack(scores), *map(tensor, bound))
    unknowns = {
        name: model.rvs_to_transforms[model[name]].backward(value, *model[name].owner.inputs)
        for name, value in plain.items()
    }

    statics = [
        pt.log(unknowns[name]) if name in linearisation.logged else unknowns[name]
        for name in (*statistical.coefficients, *linearisation.anchors)
    ]
    change, whitening_jacobian = apply(
        kernels.WHITENING,
        pt.stack([unknowns[name] for name in statistical.scales]),
        pt.stack([*statics, np.float64(1)]),
        white_noise,
        *map(tensor, whitening.linear_problem(statistical, periods, linearisation)),
    )

    gain, rho = tensor(linearisation.gain), statistical.reporting(statistical.observed[0], unknowns)
    set_points = tensor(linearisation.set_points) + change - gain * pt.log(rho)
    states, totals = equations.solve(unknowns, set_points, gain)
    log_transmission = pt.log(totals[:, -1] / tensor(np.diff(periods.edges)))
    plain[statistical.transmission] = log_transmission

    linear = tensor(linearisation.outputs[0])
    linear += tensor(whitening.summed_response(linearisation)) * change
    plain[_LEVEL] += pt.mean(log_transmission - linear)
    return plain, [states, totals[:, :-1]], log_jacobian + whitening_jacobian


def _centred(model: pm.Model, equations: Equations, linearisation: Linearisation) -> dict[str, Any]:
    """The value variables, offset so that PyMC's initial point is the linearisation's.

    At the priors' medians the model may not have enough people for the epidemics. `initval` would
    do the same, but PyMC cannot copy a model that has one.
    """
    statistical = equations.statistical
    near = {name: linearisation.reference.unknowns[name] for name in statistical.priors}
    no_noise = {statistical.transmission: np.ones(len(equations.periods))}
    usual, wanted = initial_point(model), initial_point(model, near | no_noise)
    values = {name: model.rvs_to_values[model[name]] for name in near | no_noise}
    return {n: v + equations.tensor(wanted[v.name] - usual[v.name]) for n, v in values.items()}
