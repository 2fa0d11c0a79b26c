"""Sample the reference posterior, summarise it with ArviZ and store it.

python inference/calibrate.py cases.csv POPULATION
"""

import sys

import arviz as az

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
posterior = dc.calibrate(cases)

unknowns = ["transmission_sd", "transmission_memory", "observation_sd", "rho"]
print(az.summary(posterior, var_names=unknowns, ci_prob=0.9))
print(az.eti(posterior, group="predictions", var_names="cases", prob=0.9)["cases"].to_pandas())
dc.save_result(posterior, "posterior.nc")
