"""Forecasts from Bello's line list as it stood each week, scored on the final counts.

python benchmarks/late_reports.py
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import denguecast as dc
from denguecast.forecasting.export.hubverse import quantiles_of
from denguecast.forecasting.forecast import Forecaster, ForecastOptions
from denguecast.forecasting.scoring import scores
from denguecast.forecasting.scoring.backtesting import outcomes

LINE_LIST = Path(__file__).parents[2] / "shared/data/exports/line_list_bello.csv"
POPULATION, FIRST_ORIGIN = 397_639, 26

if __name__ == "__main__":
    logging.disable()
    cases = dc.read_cases(LINE_LIST, population=POPULATION)
    origins = np.arange(FIRST_ORIGIN, len(cases) - 4)
    final = replace(cases, delays=None)
    ways = {
        "nowcast": (0, lambda stop: cases[:stop]),
        "delay ignored": (0, lambda stop: replace(cases[:stop], delays=None)),
        "last week dropped": (1, lambda stop: replace(cases[:stop], delays=None)),
        "last two dropped": (2, lambda stop: replace(cases[:stop], delays=None)),
        "final counts, known in time": (0, lambda stop: final[:stop]),
    }
    truth, rows = outcomes(cases, origins), {}
    for name, (incomplete, as_known) in ways.items():
        forecaster = Forecaster(ForecastOptions(incomplete=incomplete))
        quantiles = np.array(
            [quantiles_of(forecaster.forecast(as_known(t + 1)).paths) for t in origins]
        )
        rows[name] = {
            "wis": scores.wis(quantiles, truth).mean(),
            "coverage_50": scores.covered(quantiles, truth, 0.5).mean(),
            "coverage_90": scores.covered(quantiles, truth, 0.9).mean(),
        }
    print(f"{len(origins)} origins\n{pd.DataFrame(rows).T.round(3).to_string()}")
