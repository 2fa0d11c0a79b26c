"""Soundness, tightness and cost of `enclose` with its default settings.

python benchmarks/enclosures.py

It runs the 28 boxes of Lizarralde-Bejarano et al. in ../shared/reference/enclosures.json, then
boxes of the same size on other models, and fails if a bound is unsound or a target is missed.
Cost is CPU time after compilation, and the number of SciPy solutions that would take as long.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from timing import best_times

from denguecast import load_model
from denguecast.analysis.enclosure.trajectories import enclose

REFERENCE = Path(__file__).parents[2] / "shared/reference/enclosures.json"
PRINT_STEP = 0.001  # of the published tables
MEDIAN_TARGET, WORST_TARGET = 1.01, 1.5
YEAR = [7, 28, 91, 120, 182, 364]
STARTS = {"E_h": "5:10", "I_h": "5:10", "R_h": "0:5e4", "E_v": "50:75", "I_v": "50:100"}
RATES = {"beta_h": "0.12:0.13", "beta_v": "0.1:0.11", "mu_v": "0.07:0.072", "gamma_h": "0.14:0.145"}
OTHERS = [
    ("seir_sei", YEAR, {"beta_h": "0.12:0.15"}),
    ("seir_sei", YEAR, RATES),
    ("seir_sei", YEAR, STARTS | {"N_v": "9.5e6:1e7", "rho": "0.25:0.35"}),
    ("seir_sei_endemic", [365, 730, 1825], {"beta_h": "0.024:0.027", "immune": "0.15:0.25"}),
    ("ross_macdonald", YEAR, {"alpha": "0.33:0.35", "p_m": "0.08:0.09", "gamma": "0.09:0.1"}),
    ("predator_prey", YEAR, {"T": "23:25", "phi": "0.009:0.011"}),
    ("severity", [1, 3, 6, 12], {"beta_HV": "2e-7:2.5e-7", "beta_VH": "1.5e-7:1.7e-7"}),
]


def timed(model, times, values):
    start = time.process_time()
    return enclose(model, times, values=values), time.process_time() - start


def scipy_seconds(name, end):
    """The time of one unverified solution, to a similar accuracy."""
    model = load_model(name)
    numbers = {sympy.Symbol(constant): model.values[constant] for constant in model.constants}
    rates = [rate.xreplace(numbers) for rate in model.derivatives.values()]
    slope = sympy.lambdify([sympy.Symbol("t"), sympy.symbols(list(model.states))], rates, "math")
    start = [model.values[state] for state in model.states]
    rival = {"scipy": lambda: solve_ivp(slope, (0, end), start, "DOP853", rtol=1e-10, atol=1e-10)}
    return best_times(rival, rounds=5)["scipy"]


def published_case(case, failures):
    """Check one case. Return our widths and the published ones, over the true widths."""
    name, weeks = case["name"], case["weeks"]
    result, seconds = timed("seir_sei_recruitment", weeks, case["parameters"] | case["initial"])
    if not result.complete:
        sys.exit(f"{name}: {result.warnings[0]}")
    rows = result.table[result.table["state"] == case["quantity"]]
    lower, upper = rows["lower"].to_numpy(), rows["upper"].to_numpy()
    if np.any((lower > case["true_min"]) | (upper < case["true_max"])):
        failures.append(f"{name}: a bound leaves out an attained value")
    true = np.subtract(case["true_max"], case["true_min"])
    wide = true >= PRINT_STEP
    ours = (upper - lower)[wide] / true[wide]
    solutions = seconds / scipy_seconds("seir_sei_recruitment", weeks[-1])
    print(f"{name:34} {ours.max():11.6f} {seconds:7.2f} {solutions:16.0f}", flush=True)
    if not case.get("published_inf"):
        return [], []
    below, above = np.array(case["published_inf"]), np.array(case["published_sup"])
    if np.any(np.maximum(below - lower, upper - above) > PRINT_STEP / 2):
        failures.append(f"{name}: a bound is wider than the published one")
    return ours, (above - below)[wide] / true[wide]


def other_case(model, times, values, failures):
    """No reference exists, so the width is the one that `enclose` proves, over all states."""
    result, seconds = timed(model, times, values)
    name, solutions = f"{model}, {len(values)} uncertain", seconds / scipy_seconds(model, times[-1])
    print(f"{name:34} {1 + result.excess:11.6f} {seconds:7.2f} {solutions:16.0f}", flush=True)
    if not result.complete or 1 + result.excess > MEDIAN_TARGET:
        failures.append(f"{name}: {' '.join(result.warnings)}")


def main():
    print(f"Compiling or loading: {timed('seir_sei', [1], {'beta_h': '0.1:0.2'})[1]:.1f} s")
    print(f"{'case':34} worst width   CPU s  SciPy solutions")
    failures = []
    cases = json.loads(REFERENCE.read_text(encoding="utf-8"))
    widths = [published_case(case, failures) for case in cases]
    for other in OTHERS:
        other_case(*other, failures)
    ours, theirs = map(np.concatenate, zip(*widths, strict=True))
    for label, ratios in {"denguecast": ours, "published": theirs}.items():
        print(
            f"Tables 5 and 6, {label}: width over the true width in {len(ratios)} cells has "
            f"median {np.median(ratios):.7f} and worst case {ratios.max():.6f}"
        )
    if np.median(ours) > MEDIAN_TARGET or ours.max() > WORST_TARGET:
        failures.append(f"The targets are {MEDIAN_TARGET} and {WORST_TARGET}")
    if sys.platform != "win32":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"Peak memory: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
