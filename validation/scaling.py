"""How the cost of the MCMC grows with the length of a simulated series.

python validation/scaling.py [WEEKS ...]
"""

import argparse
import json
import logging
import resource
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import denguecast as dc

TYPICAL = {
    "transmission_sd": 0.2,
    "transmission_memory": 0.8,
    "observation_sd": 0.08,
    "transmission_level": 0.01,
    "initial_cases": 100,
    "rho": 0.2,
}


def simulated(weeks):
    dates = pd.date_range("1925-01-04", periods=weeks, freq="7D")
    calendar = dc.Cases(dates, np.zeros(weeks), population=2e6)
    pinned = {name: dc.Prior("lognormal", value, 1e-6) for name, value in TYPICAL.items()}
    prior = dc.prior_predictive(calendar, dc.Assumptions(priors=pinned), draws=1)
    return replace(calendar, counts=prior["prior_predictive"]["cases"].to_numpy()[0, 0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("lengths", type=int, nargs="*", default=[52, 520, 5200])
    options = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    print(
        "| Weeks | Sampling s | ms a week | Steps a draw | R-hat | ESS | Divergent | Other s | GB |"
    )
    for weeks in options.lengths:
        cases, started = simulated(weeks), time.perf_counter()
        posterior = dc.calibrate(cases)
        seconds, found = posterior.attrs["seconds"], json.loads(posterior.attrs["diagnostics"])
        print(
            f"| {weeks} | {seconds:.1f} | {1000 * seconds / weeks:.0f} "
            f"| {float(posterior['sample_stats']['n_steps'].mean()):.0f} | {found['rhat']:.3f} "
            f"| {found['ess_bulk']:.0f} | {found['divergences']} "
            f"| {time.perf_counter() - started - seconds:.1f} "
            f"| {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} |",
            flush=True,
        )
