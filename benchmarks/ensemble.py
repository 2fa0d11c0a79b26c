"""A week for every member of an ensemble: the compiled step against SciPy, member by member.

python benchmarks/ensemble.py
"""

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from seir_sei import MODEL, rates
from timing import best_times

import denguecast as dc
from denguecast.kernels.compiled import kernels_for
from denguecast.kernels.system import System
from denguecast.statespace.dynamics import TOLERANCE

MEMBERS, SAMPLED = 512, 4

rng = np.random.default_rng(0)
system = System.of(MODEL, [sympy.S.One])  # the cases are the state C, as they are for SciPy
kernels = kernels_for(system)
week_20 = dc.simulate(MODEL, [140], values={"beta_h": 0.05}).to_numpy()[0, 1:]
states = np.outer(week_20, np.ones(MEMBERS))
states[[1, 2, 5, 6]] *= np.exp(0.3 * rng.normal(size=MEMBERS))
beta = 0.05 * np.exp(0.2 * rng.normal(size=MEMBERS))
constants = np.array([MODEL.values[name] for name in system.parameters])
parameters = np.outer(constants, np.ones(MEMBERS))
parameters[system.parameters.index("beta_h")] = beta


def compiled():
    return kernels.ensemble_step(states, parameters, 0.0, 7.0, TOLERANCE)[0]


def scipy(members, **options):
    def week(j):
        return solve_ivp(lambda t, y: rates(y, beta[j]), (0, 7), states[:, j], **options).y[:, -1]

    return np.column_stack([week(j) for j in range(members)])


def scalar():
    """As many member-weeks through the solver that takes one member at a time."""
    no_columns = np.empty((MEMBERS, 0)), np.empty(0, dtype=np.int64)
    control = (TOLERANCE, np.inf, 1000, False)
    return kernels.solve(week_20, constants, *no_columns, 7.0 * np.arange(MEMBERS + 1), control)


if __name__ == "__main__":
    exact = scipy(64, method="DOP853", rtol=1e-12, atol=1e-12)

    def error(result):
        return np.abs(result[:, :64] / exact - 1).max()

    ours = error(compiled())
    # SciPy gets the loosest tolerance at which it is as accurate as the compiled step.
    rtol = next(r for r in np.geomspace(1e-3, 1e-9, 25) if error(scipy(64, rtol=r)) <= ours)
    peers = {
        f"solve_ivp, rtol {rtol:.1e}": {"rtol": rtol},
        "solve_ivp, daily steps (as published)": {"max_step": 1.0},
    }
    rivals = {name: lambda o=options: scipy(SAMPLED, **o) for name, options in peers.items()}
    times = best_times({"ours": compiled, "scalar": scalar, **rivals})
    each = times["ours"] / MEMBERS
    print(f"{'ensemble step':40}{each * 1e9:10.1f} ns {1:9.0f}x   error {ours:.1e}")
    print(f"{'our scalar solver':40}{times['scalar'] / MEMBERS * 1e9:10.1f} ns", end="")
    print(f" {times['scalar'] / times['ours']:9.1f}x")
    for name, options in peers.items():
        theirs, miss = times[name] / SAMPLED, error(scipy(64, **options))
        print(f"{name:40}{theirs * 1e9:10.0f} ns {theirs / each:9.0f}x   error {miss:.1e}")
