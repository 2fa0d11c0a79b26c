"""A saved state is resumed only by the algorithm that wrote it, so the version must keep up.

After a deliberate change, raise `state.ALGORITHM` and run this file with `python` to record the
new output. After refitting the shipped numbers, only run it.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import denguecast as dc
from denguecast.forecasting import state
from denguecast.forecasting.forecast import Forecaster, ForecastOptions
from denguecast.inference.filter import steps
from denguecast.statespace.likelihood import LIKELIHOODS

RECORD = Path(__file__).with_name("algorithm_output.json")
# With a gap, a false zero and a leap, so that every branch of the step is taken.
COUNTS = [21, 18, np.nan, 31, 28, 40, 47, 44, 0, 70, 66, 81, 75, 900, 1100, 1300, 1250, 1000]


def output():
    """The innovations show the filter's state, and the forecast the conformal widths too."""
    dates = pd.date_range("2024-01-07", periods=len(COUNTS), freq="7D")
    cases, numbers = dc.Cases(dates, COUNTS, population=500_000), []
    for likelihood in LIKELIHOODS:
        forecast = Forecaster(ForecastOptions(dc.Assumptions(likelihood=likelihood))).forecast(
            cases
        )
        numbers += np.nan_to_num(forecast.innovations).tolist()
        numbers += np.log1p(np.quantile(forecast.paths[0], [0.05, 0.25, 0.5, 0.75, 0.95])).tolist()
    return {"version": [state.ALGORITHM, state.shipped_numbers()], "numbers": numbers}


def needs_new_version(now, recorded):
    is_same = len(now["numbers"]) == len(recorded["numbers"]) and np.allclose(
        now["numbers"], recorded["numbers"], rtol=0, atol=1e-6
    )
    return now["version"] == recorded["version"] and not is_same


def test_the_output_changes_only_with_the_version():
    now, recorded = output(), json.loads(RECORD.read_text())
    assert not needs_new_version(now, recorded), "The output has changed. Raise state.ALGORITHM."
    assert now["version"] == recorded["version"], f"Record the new output: python {__file__}"


def test_a_small_change_in_the_step_is_seen(monkeypatch):
    def slightly_more(self, periods, counts):
        return observations(self, periods, 1.001 * counts)

    before, observations = output(), steps.Filter.observations
    monkeypatch.setattr(steps.Filter, "observations", slightly_more)
    assert needs_new_version(output(), before)


if __name__ == "__main__":
    new = output()
    if RECORD.exists() and needs_new_version(new, json.loads(RECORD.read_text())):
        sys.exit("The output has changed. Raise state.ALGORITHM first.")
    RECORD.write_text(json.dumps(new, indent=1) + "\n")
