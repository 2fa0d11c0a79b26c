"""Arias's 25 restarts on the Cali outbreak: `fit` against SciPy's least_squares over solve_ivp.

Both sides start from the same points and solve to a relative 1e-7. Every estimate is then scored by
one much tighter solve. Times are CPU seconds, with the kernels already compiled.
"""

import logging
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import denguecast as dc
from denguecast.inference.least_squares.fit import fit

ROOT = Path(__file__).parents[1]
MODEL = dc.load_model(ROOT / "models/cali.toml")
NAMES = ["alpha", "p_m", "p_h", "M_over_H", "delta"]
LOW, HIGH = np.array([MODEL.ranges[name] for name in NAMES]).T
CHANGES = {
    "M_over_H": [1, 3, 5, 7, 9],
    "alpha": [1, 2, 3, 4, 5],
    "p_m": [0.1, 0.2, 0.4, 0.5, 0.6, 0.8],
    "p_h": [0.1, 0.3, 0.5, 0.7, 0.9],
    "delta": [0.04, 0.05, 0.06, 0.07],
}
STARTS = [{name: value} for name, values in CHANGES.items() for value in values]
PEOPLE, GAMMA = MODEL.values["H"], MODEL.values["gamma"]


def ours(cases):
    return fit(cases, MODEL, since="2010-01-29", until="2010-05-06", prevalence=10, starts=STARTS)


def errors(unknown, ill, method, tolerance):
    alpha, p_m, p_h, density, delta = unknown.tolist()
    to_mosquitoes, to_people = alpha * p_m, alpha * p_h * density

    def change(t, state):
        m, h = state.tolist()
        return to_mosquitoes * h * (1 - m) - delta * m, to_people * m * (1 - h) - GAMMA * h

    days, start = np.arange(len(ill)), [ill[0] / PEOPLE] * 2
    path = solve_ivp(change, (0, days[-1]), start, method, days, rtol=tolerance, atol=1e-14)
    return PEOPLE * path.y[1] - ill


def scipy_estimates(ill, method, scale):
    starts = [[(MODEL.values | start)[name] for name in NAMES] for start in STARTS]
    return [
        least_squares(errors, start, bounds=(LOW, HIGH), x_scale=scale, args=(ill, method, 1e-7)).x
        for start in np.clip(starts, LOW, HIGH)
    ]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def scores(estimates, ill):
    costs = [np.sum(errors(x, ill, "DOP853", 1e-12) ** 2) / 2 for x in estimates]
    return f"best cost {min(costs):.4f}, worst {max(costs):.4f}"


def main():
    logging.disable(logging.WARNING)
    cases = dc.read_cases(ROOT.parent / "shared/data/series/cali_2010.csv")
    result = ours(cases)
    ill = result.curve["observed"].to_numpy()
    print(f"fit: {scores(result.starts[NAMES].to_numpy(), ill)}")
    for method, scale in (("RK45", 1.0), ("LSODA", 1.0), ("LSODA", "jac")):
        before = timed(ours, cases)[1]
        estimates, theirs = timed(scipy_estimates, ill, method, scale)
        mine = (before + timed(ours, cases)[1]) / 2
        print(
            f"SciPy, {method}, x_scale={scale}: {scores(estimates, ill)}; "
            f"{theirs:.2f} s against {mine:.3f} s, "
            f"{theirs / mine:.0f} times as long"
        )


if __name__ == "__main__":
    main()
