"""A forecast as hubverse sample paths, and as Mosqlimate's table."""

import hashlib

import numpy as np
import pandas as pd

from denguecast._util.dates import Day
from denguecast._util.errors import InputError, suggest
from denguecast._util.messages import Noted, logged, note
from denguecast.data.weeks import FIRST_WEEKDAY, days, start_of_week
from denguecast.forecasting.export.hubverse import TARGETS, for_hub, last_days
from denguecast.forecasting.forecast import Forecast
from denguecast.forecasting.seasons.outcome import Season

_FORMATS = ("quantiles", "samples", "mosqlimate")
_HUB_SAMPLES = 100
_MOSQLIMATE_LEVELS = {
    "lower_95": 0.025,
    "lower_90": 0.05,
    "lower_80": 0.1,
    "lower_50": 0.25,
    "pred": 0.5,
    "upper_50": 0.75,
    "upper_80": 0.9,
    "upper_90": 0.95,
    "upper_95": 0.975,
}


def check_format(format: str) -> None:
    if format not in _FORMATS:
        raise InputError(f"Unknown format {format!r}. {suggest(format, _FORMATS)}")


def hubverse_samples(
    forecast: Forecast, *, target: str | None = None, reference_date: Day | None = None
) -> pd.DataFrame:
    """100 paths of whole counts, with the hubverse columns. A path keeps its id across horizons.

    `target` and `reference_date` are those that a hub asks for.
    """
    cases, horizon = forecast.cases, len(forecast.dates)
    # One from each hundredth of the totals, so that so few paths still span the whole forecast.
    ranked = np.argsort(forecast.paths.sum(axis=0), kind="stable")
    middles = (np.arange(_HUB_SAMPLES) + 0.5) * len(ranked) / _HUB_SAMPLES
    chosen = np.sort(ranked[middles.astype(int)])
    # A hub reads an id that two places share as one joint path, and allows it 15 characters.
    place = hashlib.sha256(cases.region.encode(errors="replace")).hexdigest()[:11]
    ends = last_days(cases, [len(cases) - 1], horizon)[0]
    table = pd.DataFrame(
        {
            "reference_date": ends[0],
            "target": TARGETS[cases.frequency],
            "horizon": np.arange(horizon).repeat(_HUB_SAMPLES),
            "target_end_date": ends.repeat(_HUB_SAMPLES),
            "location": cases.region,
            "output_type": "sample",
            "output_type_id": [f"s{place}_{n:02d}" for n in range(_HUB_SAMPLES)] * horizon,
            "value": np.rint(forecast.paths[:, chosen]).astype(np.int64).ravel(),
        }
    )
    return for_hub(table, cases, target, reference_date)


def mosqlimate_table(forecast: Forecast) -> pd.DataFrame:
    """A row per `date`: the median as `pred`, and the 50%, 80%, 90% and 95% intervals.

    A week is dated by the Sunday of the epidemiological week that holds most of its days.
    """
    return logged(noted_mosqlimate_table(forecast))


def noted_mosqlimate_table(forecast: Forecast | Season) -> Noted[pd.DataFrame]:
    dates = given = forecast.dates.to_numpy().astype("M8[D]")
    if forecast.cases.frequency == "weekly":
        dates = start_of_week(given + days(3), FIRST_WEEKDAY["epi"])
    moved = note("Mosqlimate's weeks start on Sunday, so {} is dated {}.", given[0], dates[0])
    quantiles = np.quantile(forecast.paths, list(_MOSQLIMATE_LEVELS.values()), axis=1)
    table = pd.DataFrame({"date": dates, **dict(zip(_MOSQLIMATE_LEVELS, quantiles, strict=True))})
    return table, [moved] if dates[0] != given[0] else []
