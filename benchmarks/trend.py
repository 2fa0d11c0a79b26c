"""The forecast's probability of a rise against what happened, pooled over places left out.

python benchmarks/trend.py [--folds outer|inner|all] [--cache DIR]

The options are those of `reporting_faults.py`.
"""

import numpy as np
from left_out import left_out_places

from denguecast.forecasting.forecast import Forecaster, ForecastOptions, origins_of
from denguecast.forecasting.trend import reliability, rose_after, shown_reliability

# Origins this far apart share no period.
ORIGINS_APART = 9

if __name__ == "__main__":
    stated, happened = [], []
    for cases in left_out_places(__doc__, every=3):
        origins = origins_of(cases)[::ORIGINS_APART]
        stated += [
            forecast.p_rise for forecast in Forecaster(ForecastOptions()).past(cases, origins)
        ]
        happened.append(rose_after(cases.counts, origins))
    table = reliability(np.array(stated), np.concatenate(happened))
    print(f"{len(happened)} places. {shown_reliability(table)}")
