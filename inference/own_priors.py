"""Replace priors with PyMC distributions. Both methods then use them.

python inference/own_priors.py cases.csv POPULATION
"""

import sys

import pymc as pm

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
assumptions = dc.Assumptions(
    priors={
        "rho": pm.Beta.dist(10, 90),  # say, from a serological survey
        "gamma_h": pm.Gamma.dist(mu=1 / 7, sigma=0.02),  # fixed in the model file, unknown here
    }
)
filtered, posterior = dc.filter_cases(cases, assumptions), dc.calibrate(cases, assumptions)

for name in assumptions.priors:
    means = [float(result["posterior"][name].mean()) for result in (filtered, posterior)]
    print("{}: {:.3f} by the filter, {:.3f} by MCMC".format(name, *means))
