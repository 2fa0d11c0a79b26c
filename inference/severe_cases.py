"""Fit all cases and severe cases together. The file needs a severe_cases column.

python inference/severe_cases.py cases.csv POPULATION
"""

import sys
from pathlib import Path

import arviz as az

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
model = Path(__file__).parents[1] / "models/severe_cases.toml"
posterior = dc.calibrate(cases, dc.Assumptions(model, observe="severe_cases"))

print(az.summary(posterior, var_names=["rho", "rho_severe_cases"], ci_prob=0.9))
print(posterior["predictions"]["severe_cases"].median(["chain", "draw"]).to_pandas())
