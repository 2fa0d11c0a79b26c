"""A model's trajectory, checked to a relative 1e-6."""

import logging

import numpy as np
import pandas as pd
import sympy
from numpy.typing import ArrayLike, NDArray

from denguecast._util.errors import SolverError
from denguecast.kernels.compiled import Control, kernels_for
from denguecast.kernels.system import System
from denguecast.kernels.times import interval_edges
from denguecast.model.description import Model, Values
from denguecast.model.expression import names_in
from denguecast.model.loading import ModelLike, load_model
from denguecast.model.negative_states import negative_states
from denguecast.model.switches import Step

_AGREEMENT = 1e-6
_TOLERANCES = (1e-9, 1e-11, 1e-13)
_ATTEMPTS = 10_000_000
_SIGN_CHECKS = 1000
_CHATTER = (
    " A step in a state may also be turning on and off without end, at its threshold. If so, "
    "replace step(x) by 1 / (1 + exp(-x / width)), or limit the rate with min."
)

logger = logging.getLogger(__name__)


def simulate(model: ModelLike, times: ArrayLike, *, values: Values | None = None) -> pd.DataFrame:
    """The states at `times`: a `time` column and one per state, in the order asked for.

    The start is time 0, and `values` overrides parameters and initial states. The equations are
    solved at ever tighter tolerances until two solutions agree to a relative 1e-6; if none do,
    `SolverError` is raised. A warning is logged if a state goes negative.
    """
    model = load_model(model).with_values(values)
    ends, rows = np.unique(times, return_inverse=True)
    edges = interval_edges(ends)
    table = pd.DataFrame(_checked_solution(model, edges), columns=list(model.states))
    if warning := negative_state_warning(model, edges):
        logger.warning("%s", warning)
    table.insert(0, "time", edges[1:])
    return table.iloc[np.ravel(rows)].reset_index(drop=True)


def negative_state_warning(model: Model, edges: NDArray[np.float64]) -> str | None:
    """What to tell the user if a state is negative at any of `edges`, or between them."""
    times = np.union1d(edges, np.linspace(0, edges[-1], _SIGN_CHECKS + 1))
    return negative_states(model, times, _solution(model, np.append(0, times), _TOLERANCES[0]))


def _checked_solution(model: Model, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    coarse = _solution(model, edges, _TOLERANCES[0])
    for tolerance in _TOLERANCES[1:]:
        fine = _solution(model, edges, tolerance)
        # A state that passes through zero has no relative accuracy just there.
        changes_sign = (fine.min(axis=0) < 0) * np.abs(fine).max(axis=0)
        allowed = _AGREEMENT * np.maximum(np.abs(fine), 1e-4 * changes_sign) + 1e-30
        # One that a switch holds at zero is a rounding error below it.
        allowed += (fine < 0) * 1e-13 * max(fine.max(), *(model.values[n] for n in model.states))
        agreed = (np.abs(fine - coarse) <= allowed).all(axis=1)
        if agreed.all():
            return fine
        coarse = fine
    raise SolverError(
        f"{model.origin} cannot be solved to a relative {_AGREEMENT:g} at time "
        f"{edges[1:][~agreed][0]:g}: the solution is too sensitive to rounding there, as a "
        "chaotic one is. Ask for earlier times."
    )


def _solution(model: Model, edges: NDArray[np.float64], tolerance: float) -> NDArray[np.float64]:
    system, intervals = System.of(model, [sympy.S.One]), len(edges) - 1
    states, _, _ = kernels_for(system).solve(
        np.array([model.values[name] for name in system.states]),
        np.array([model.values[name] for name in system.parameters]),
        np.empty((intervals, 0)),
        np.empty(0, dtype=np.int64),
        edges,
        tuple(Control(tolerance, attempts=_ATTEMPTS, record=False)),
    )
    failed = ~np.isfinite(states).all(axis=1)
    if failed.any():
        steps = set().union(*(rate.atoms(Step) for rate in model.rates.values()))
        raise SolverError(
            f"{model.origin} could not be solved up to time {edges[1:][failed][0]:g}: a rate is "
            "too fast (the equations are stiff) or undefined, or a state grows without bound. "
            f"Check that the rates are per {model.time_unit}, or ask for earlier times."
            + _CHATTER
            * any(names_in(s) & model.states.keys() for s in steps)
        )
    return states
