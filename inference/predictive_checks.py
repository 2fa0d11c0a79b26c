"""Prior and posterior predictive checks, and which unknowns the data inform.

python inference/predictive_checks.py cases.csv POPULATION
"""

import sys

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
prior, posterior = dc.prior_predictive(cases), dc.calibrate(cases)

for result, group in ((prior, "prior_predictive"), (posterior, "posterior_predictive")):
    low, high = result[group]["cases"].quantile([0.05, 0.95], ["chain", "draw"]).to_numpy()
    reported = cases.counts >= 0
    inside = ((low <= cases.counts) & (cases.counts <= high))[reported].mean()
    print(f"{group}: the 90% band holds {inside:.0%} of the counts, and reaches {high.max():,.0f}")

print(posterior["information"].dataset.to_dataframe().round(2).to_string())
