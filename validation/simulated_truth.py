"""Simulation-based calibration of the MCMC, and both methods' coverage of the true Rt.

    python validation/simulated_truth.py [DATA_SETS] [WEEKS]

Each data set is drawn from the default priors by the ensemble kernel, in the plain
parameterisation, which shares neither solver nor change of variables with the sampler.
"""

import json
import logging
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import denguecast as dc
from denguecast._util.progress import progress

# By default this prior is centred on the first count, which calibration cannot allow. The simulated
# counts have no reporting faults, so the fits allow for none.
ASSUMPTIONS = dc.Assumptions(priors={"initial_cases": dc.Prior("lognormal", 20, 1.5)}, trust="all")
LEVELS, BINS = (0.5, 0.9), 10


def experiments(data_sets, weeks, draws, seed=0):
    """Yield the truth, the cases and the MCMC's result, for each data set."""
    dates = pd.date_range("2020-01-05", periods=weeks, freq="7D")
    calendar = dc.Cases(dates, np.zeros(weeks), population=1e6)
    prior = dc.prior_predictive(calendar, ASSUMPTIONS, draws=data_sets, seed=seed).isel(chain=0)
    for index in range(data_sets):
        simulated = prior.isel(draw=index)
        cases = replace(calendar, counts=simulated["prior_predictive"]["cases"].to_numpy())
        if cases.counts.sum() > cases.population:
            continue  # refused as input; choosing by the data alone leaves the ranks uniform
        yield simulated["prior"], cases, dc.calibrate(cases, ASSUMPTIONS, draws=draws, seed=index)


def ranks(truth, result):
    """The share of the draws below the truth, for each unknown and each week's Rt."""
    return {
        name: (result["posterior"][name] < truth[name].drop_vars(["chain", "draw"]))
        .mean(["chain", "draw"])
        .to_numpy()
        for name in truth.data_vars
    }


def uniformity(shares):
    """The p-value of a chi-squared test on the histogram of ranks."""
    return stats.chisquare(np.histogram(shares, BINS, (0, 1))[0]).pvalue


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    data_sets = int(sys.argv[1]) if len(sys.argv) > 1 else 220
    weeks = int(sys.argv[2]) if len(sys.argv) > 2 else 30
    found, diagnostics = {"filter": [], "MCMC": []}, []
    with progress("Simulated data sets", data_sets) as done:
        for truth, cases, posterior in experiments(data_sets, weeks, draws=200):
            filtered = dc.filter_cases(cases, ASSUMPTIONS, seed=len(diagnostics))
            found["filter"].append(ranks(truth, filtered))
            found["MCMC"].append(ranks(truth, posterior))
            diagnostics.append(json.loads(posterior.attrs["diagnostics"]))
            done(len(diagnostics))
    table = pd.DataFrame(diagnostics)
    print(
        f"{len(table)} data sets of {weeks} weeks. {(table['rhat'] > 1.05).sum()} had R-hat over "
        f"1.05; {table['divergences'].sum()} of {table['draws'].sum()} draws diverged."
    )
    shares = {name: np.array([row[name] for row in found["MCMC"]]) for name in found["MCMC"][0]}
    for name in ("Rt", "expected_cases"):
        path = shares.pop(name)
        shares |= {f"{name}, week {week + 1}": path[:, week] for week in (0, weeks // 2, weeks - 1)}
    p_values = pd.Series({name: uniformity(values) for name, values in shares.items()})
    print("Uniformity of the MCMC's ranks (p):", p_values.round(3).to_string(), sep="\n")
    is_sound = p_values.min() > 0.01 / len(p_values)
    for method, rows in found.items():
        distance = np.abs(np.array([row["Rt"] for row in rows]) - 0.5)
        for level in LEVELS:
            covered = (distance <= level / 2).mean(axis=1)
            error = covered.std() / np.sqrt(len(covered))
            print(f"{method}: {level:.0%} intervals of Rt cover {covered.mean():.1%} ± {error:.1%}")
            is_sound &= abs(covered.mean() - level) < 3 * error
    sys.exit(0 if is_sound else "A method is not calibrated.")
