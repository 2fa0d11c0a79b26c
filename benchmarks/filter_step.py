"""The default filter's step as a multiple of the bare ensemble kernel, and where the rest goes.

python benchmarks/filter_step.py
"""

import numpy as np
import pandas as pd
from timing import best_times

import denguecast as dc
from denguecast.inference.filter import bank
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.kalman import moments, sigma_points
from denguecast.inference.filter.steps import Filter
from denguecast.statespace.specification import specify

WEEK = 40

reported = np.random.default_rng(0).poisson(100, WEEK + 1).astype(float)
cases = dc.Cases(pd.date_range("2024-01-07", periods=WEEK + 1, freq="7D"), reported, population=1e6)
statistical = specify(cases)
default, periods, counts = (
    Filter(statistical),
    statistical.periods(cases),
    statistical.counts(cases),
)
state = forward(default, periods, counts[:WEEK]).state
state = state.given(max(state.readings, key=state.readings.get))
mean, root, scales, at = state.mean, state.root, default.scales(state.scores), default.coordinates
rows = sigma_points(mean, root, default.layout[1:])
scores = state.scores.repeat(default.group_size, axis=1)
members, noise = default.members_at(rows, scores), np.tile(default.layout[0], len(default.weights))
belief = default.predict(mean, root, scales, periods, WEEK).belief


def bare_kernel():
    """The kernel's call, with the very arguments that the step gives it."""
    dynamics, calls = default.dynamics, []
    kernel = dynamics._kernel
    dynamics._kernel = lambda *arguments: calls.append(arguments) or kernel(*arguments)
    default.step(state, periods, counts[WEEK])
    dynamics._kernel = kernel
    return lambda: kernel(*calls[0])


PARTS = {
    "ensemble kernel": bare_kernel(),
    "parameters and expected counts": lambda: default.dynamics.advance(
        members, periods, WEEK, noise
    ),
    "to and from the coordinates": lambda: at.from_states(default.members_at(rows, scores).states),
    "sigma points": lambda: sigma_points(mean, root, default.layout[1:]),
    "moments": lambda: moments(rows, len(default.weights)),
    "quadrature and update": lambda: default.assimilate(belief, 0, 100.0, scales["observation_sd"]),
    "square roots": belief.root,
    "noise scales": lambda: default.scales(
        bank.reweigh(state.scores, default.nodes, default.weights, default.weights)
    ),
}

if __name__ == "__main__":
    times = best_times({**PARTS, "whole step": lambda: default.step(state, periods, counts[WEEK])})
    kernel, whole = times["ensemble kernel"], times.pop("whole step")
    times["parameters and expected counts"] -= kernel
    times |= {"readings, and Python in between": whole - sum(times.values()), "whole step": whole}
    for name, seconds in times.items():
        print(f"{name:32}{seconds * 1e6:8.1f} us {seconds / kernel:6.2f}x")
