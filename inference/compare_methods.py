"""Check the filter against the MCMC.

python inference/compare_methods.py cases.csv POPULATION
"""

import sys

import denguecast as dc

cases = dc.read_cases(sys.argv[1], population=float(sys.argv[2]))
table = dc.compare(dc.filter_cases(cases), dc.calibrate(cases))

print(table.drop(columns="disagreement").set_index("quantity").T.to_string())
print(*filter(None, table["disagreement"]), sep="\n")
