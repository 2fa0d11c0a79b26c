"""The same last step for a backtest: at every past origin, on what was known then."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from denguecast._util.dates import Day
from denguecast._util.progress import progress
from denguecast.forecasting.scoring.backtesting import Backtest
from denguecast.forecasting.together.backtests import (
    ALONE,
    Issued,
    RecordingForecaster,
    backtest_of,
    issued_jointly,
    origin_days,
)
from denguecast.forecasting.together.forecasts import Joint
from denguecast.forecasting.together.panel import Panel
from denguecast.workflow.executors.costs import Cost
from denguecast.workflow.jobs.joint import align, total_of
from denguecast.workflow.map_regions import RegionMap
from denguecast.workflow.pipeline import Place


class _Alone(NamedTuple):
    backtest: Backtest
    issued: dict[pd.Timestamp, Issued]
    rows: dict[pd.Timestamp, Panel]


def joint_backtests(
    batch: RegionMap, joint: Joint, start: Day | None, cost: Cost
) -> Iterator[tuple[str, Backtest]]:
    """Each region's, with its forecasts alone as one more rival, and then the total's."""
    align(batch, joint)
    options = batch.settings
    days = origin_days(batch.regions.values(), start, options.incomplete)
    results = batch.map(partial(_alone, start, days), "Backtesting", cost)
    total = total_of(batch, joint)
    changed = issued_jointly({n: each.rows for n, each in results.items()}, joint, total, options)
    with progress("Scoring the regions", len(results)) as advance:
        for done, (name, (backtest, alone, _)) in enumerate(results.items(), 1):
            if joint.together:
                issued = {day: changed.get(name, {}).get(day, own) for day, own in alone.items()}
                table = backtest.forecasts.query("output_type == 'quantile'")
                rivals = {ALONE: table, **backtest.baselines}
                backtest = backtest_of(batch.regions[name], issued, rivals, options)
            yield name, backtest
            advance(done)
    if total is not None:
        yield total.region, backtest_of(total, changed[total.region], {}, options)


def _alone(start: Day | None, days: pd.DatetimeIndex, place: Place) -> _Alone:
    place.forecaster = recorder = RecordingForecaster(place.settings, days)
    return _Alone(place.backtest(start), recorder.issued, recorder.rows)
