"""Fit model files of your own with both methods. The cases need a temperature column.

python inference/own_model.py cases.csv POPULATION
"""

import sys
from pathlib import Path

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
models = Path(__file__).parents[1] / "models"

for name in ("two_serotypes", "temperature"):
    assumptions = dc.Assumptions(models / f"{name}.toml")
    table = dc.compare(dc.filter_cases(cases, assumptions), dc.calibrate(cases, assumptions))
    print(name, table[["quantity", "distance", "sd_ratio", "agrees"]].round(2), sep="\n")
