"""Let the temperature of four periods earlier shift transmission.

python inference/covariates.py cases.csv POPULATION
"""

import sys

import arviz as az

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
posterior = dc.calibrate(cases, dc.Assumptions(covariates=["temperature:4"]))

# The change in log transmission per standard deviation of temperature, beyond the usual season.
print(az.summary(posterior, var_names="effect_temperature_4", ci_prob=0.9))
