import numpy as np
import pandas as pd
import pytest

import denguecast as dc


@pytest.fixture(scope="session")
def weekly():
    def make(counts, population=1e6, **columns):
        dates = pd.date_range("2020-01-05", periods=len(counts), freq="7D")
        return dc.Cases(dates, np.array(counts, float), population=population, columns=columns)

    return make


@pytest.fixture(scope="session")
def few_cases(weekly):
    return weekly([2, 0, 3, 5, np.nan, 9, 7, 14], population=2e4)


@pytest.fixture(scope="session")
def posterior(few_cases):
    return dc.calibrate(few_cases, draws=2000)
