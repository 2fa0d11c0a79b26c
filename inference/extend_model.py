"""Add data of your own to the PyMC model: here, a made-up survey of immunity.

python inference/extend_model.py cases.csv POPULATION
"""

import sys

import pymc as pm

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))


def add_survey(model):
    """Of 400 people tested in the last period, 140 were immune."""
    immune = model["states"][-1, model.coords["state"].index("R_h")] / cases.population
    pm.Binomial("survey", n=400, p=pm.Deterministic("immune_at_end", immune), observed=140)


posterior = dc.calibrate(cases, extend=add_survey)
print("Share immune at the end:", float(posterior["posterior"]["immune_at_end"].mean()))

# The model itself, for pm.sample or anything else that PyMC can do:
model = dc.pymc_model(cases)
print("Free variables:", model.free_RVs)
