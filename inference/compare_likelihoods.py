"""Choose between the log1p and negative binomial likelihoods by LOO.

python inference/compare_likelihoods.py cases.csv POPULATION
"""

import sys

import arviz as az

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
posteriors = {
    likelihood: dc.calibrate(cases, dc.Assumptions(likelihood=likelihood))
    for likelihood in ("log1p", "negative_binomial")
}

# Each count shapes its own period's transmission, so expect high Pareto k values, which ArviZ
# reports. LOO asks how well a gap is filled; `backtest` asks how well the future is forecast.
print(az.compare(posteriors))
