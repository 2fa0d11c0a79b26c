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
