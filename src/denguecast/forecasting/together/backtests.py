"""A backtest of regions together: at each past origin, the same steps as in a forecast."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.dates import Day
from denguecast._util.errors import InputError
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import (
    LEVELS,
    origins_table,
    quantiles_of,
    quantiles_of_sorted,
)
from denguecast.forecasting.forecast import Forecast, Forecaster, ForecastOptions, origins_of
from denguecast.forecasting.paths import DRAWS
from denguecast.forecasting.scoring.backtesting import (
    OWN,
    Backtest,
    outcomes,
    score_table,
    without_last,
)
from denguecast.forecasting.together.adjustment import ordered_counts
from denguecast.forecasting.together.forecasts import Joint, shortened, total_forecast
from denguecast.forecasting.together.panel import Panel, joined, panel_of
from denguecast.forecasting.trend import reliability, rose_after, with_trend
from denguecast.statespace.projection import HORIZON

ALONE = "region_alone"


class Issued(NamedTuple):
    """A forecast as a backtest keeps it."""

    quantiles: Array
    p_rise: float


class RecordingForecaster(Forecaster):
    """Beside a region's past forecasts it keeps its `rows` of the panel, at every one of `days`.

    Those are all the regions' origins, and it may have no count there. `issued` has its own.
    """

    def __init__(self, options: ForecastOptions, days: pd.DatetimeIndex) -> None:
        super().__init__(options)
        self._days = days
        self.rows: dict[pd.Timestamp, Panel] = {}
        self.issued: dict[pd.Timestamp, Issued] = {}

    def past(self, cases: Cases, origins: Iterable[int]) -> Iterator[Forecast]:
        wanted, horizon = set(origins), self.options.horizon
        further = Forecaster(replace(self.options, horizon=max(horizon, HORIZON)))
        shared = np.flatnonzero(cases.dates.isin(self._days))
        shared = shared[shared >= np.isfinite(cases.counts).argmax() + self.options.incomplete]
        for origin, forecast in zip(shared, further.past(cases, shared), strict=True):
            self.rows[cases.dates[origin]] = panel_of(forecast, further.enkf.statistical.population)
            if origin in wanted:
                own = Issued(quantiles_of(forecast.paths), forecast.p_rise)
                self.issued[cases.dates[origin]] = own
                yield shortened(forecast, horizon)


def origin_days(regions: Iterable[Cases], start: Day | None, incomplete: int) -> pd.DatetimeIndex:
    """The periods that are an origin for any region."""
    days = pd.DatetimeIndex([])
    for cases in regions:
        try:
            days = days.union(cases.dates[origins_of(cases, start, incomplete)])
        except InputError:  # that region's own backtest will say why
            continue
    return days


def issued_jointly(
    rows: Mapping[str, Mapping[pd.Timestamp, Panel]],
    joint: Joint,
    total: Cases | None,
    options: ForecastOptions,
) -> dict[str, dict[pd.Timestamp, Issued]]:
    """By place and origin, every forecast that is not the region's own."""
    issued: dict[str, dict[pd.Timestamp, Issued]] = {}
    days = sorted({day for own in rows.values() for day in own})
    with progress("Joining the regions", len(days)) as advance:
        for done, day in enumerate(days, 1):
            names = [name for name, own in rows.items() if day in own]
            panel = joint.applied(joined([rows[name][day] for name in names]))
            for row, name in enumerate(names if joint.moves(panel) else ()):
                quantiles = quantiles_of_sorted(ordered_counts(panel, row, DRAWS))
                issued.setdefault(name, {})[day] = Issued(quantiles, panel.p_rise[row])
            if total is not None and len(names) == len(rows):
                summed = total_forecast(total, panel, options.incomplete, options.seed)
                own = Issued(quantiles_of(summed.paths), summed.p_rise)
                issued.setdefault(total.region, {})[day] = own
            advance(done)
    return issued


def backtest_of(
    cases: Cases,
    issued: Mapping[pd.Timestamp, Issued],
    rivals: Mapping[str, pd.DataFrame],
    options: ForecastOptions,
) -> Backtest:
    """The forecasts `issued`, scored beside the `rivals`' tables."""
    origins, horizon = cases.dates.get_indexer(pd.DatetimeIndex(list(issued))), options.horizon
    quantiles = {OWN: np.array([each.quantiles[:horizon] for each in issued.values()])}
    p_rise = np.array([each.p_rise for each in issued.values()])
    for name, table in rivals.items():
        quantiles[name] = table["value"].to_numpy().reshape(-1, horizon, len(LEVELS))
    final = without_last(cases, options.incomplete)
    truth = outcomes(final, origins, horizon)
    table = origins_table(cases, origins, quantiles[OWN])
    return Backtest(
        with_trend(table, cases, origins, p_rise) if options.trend else table,
        rivals,
        score_table(quantiles, truth) if np.isfinite(truth).any() else pd.DataFrame(),
        reliability(p_rise, rose_after(final.counts, origins)),
    )
