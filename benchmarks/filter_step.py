"""The default filter's step as a multiple of the bare ensemble kernel, and where the rest goes.

python benchmarks/filter_step.py

A part is timed alone, with the arguments that a step gives it, less the cost of a call from Python.
"""

from collections import defaultdict
from copy import deepcopy
from unittest import mock

import numba
import numpy as np
import pandas as pd
from timing import best_times

import denguecast as dc
from denguecast.inference.filter import gaussian_sum, plain_dynamics, sigma_points, steps
from denguecast.inference.filter.forward import forward
from denguecast.statespace.specification import specify

FIRST, WEEKS = 40, 200
PARTS = {
    "ensemble kernel": [(plain_dynamics, "kernel")],
    "to and from the coordinates": [
        (plain_dynamics, n) for n in ("interpolate", "amounts", "store")
    ],
    "placing the sigma points": [(sigma_points, "place")],
    "the regression, and moving each group": [
        (sigma_points, name) for name in ("product", "divided", "fill")
    ],
    "quadrature and update": [(gaussian_sum, "posterior_moments"), (sigma_points, "condition")],
}

reported = np.random.default_rng(0).poisson(100, FIRST + WEEKS).astype(float)
dates = pd.date_range("2020-01-05", periods=len(reported), freq="7D")
cases = dc.Cases(dates, reported, population=1e6)
# So that every step has one reading.
default = steps.Filter(statistical := specify(cases, dc.Assumptions(trust="all")))
periods, counts = statistical.periods(cases), statistical.counts(cases)
state = forward(default, periods, counts[:FIRST]).state
state = state.given(max(state.readings, key=state.readings.get))


def filtered(version, weeks):
    with mock.patch.object(default, "stepper", lambda *_: version):
        forward(default, periods, counts[: FIRST + weeks], state)


def calls_of_one_step():
    calls, kernel = defaultdict(list), default.dynamics.kernel

    def noting(part, function):
        return lambda *given: calls[part].append((function, deepcopy(given))) or function(*given)

    for part, places in PARTS.items():
        for module, name in places:
            if name == "kernel":
                pointer = mock.Mock(return_value=noting(part, kernel))
                mock.patch.object(module, "function_pointer", pointer).start()
            else:
                mock.patch.object(module, name, noting(part, getattr(module, name))).start()
    filtered(gaussian_sum.steps, 1)
    mock.patch.stopall()
    return calls


@numba.njit
def nothing(*arguments):
    return np.empty((1, 1))


def replay(calls, instead=None):
    return lambda: [(instead or function)(*given) for function, given in calls]


if __name__ == "__main__":
    calls, compiled = calls_of_one_step(), steps._steps.compiled
    times = best_times(
        {
            **{part: replay(own) for part, own in calls.items()},
            **{(part, "calls"): replay(own, nothing) for part, own in calls.items()},
            "long": lambda: filtered(compiled, WEEKS),
            "short": lambda: filtered(compiled, 1),
            "interpreted": lambda: filtered(gaussian_sum.steps, 20),
        },
        rounds=50,
    )
    rows = {part: times[part] - times[part, "calls"] for part in PARTS}
    whole = (times["long"] - times["short"]) / (WEEKS - 1)
    rows["readings, noise scales, and all else"] = whole - sum(rows.values())
    rows |= {"whole step": whole, "the same, interpreted": times["interpreted"] / 20}
    for name, seconds in rows.items():
        print(f"{name:40}{seconds * 1e6:8.1f} us {seconds / rows['ensemble kernel']:6.1f}x")
