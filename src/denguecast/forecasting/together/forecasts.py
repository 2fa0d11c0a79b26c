"""The regions' forecasts from one origin, after they have informed one another, and their total."""

from dataclasses import dataclass, replace

import numpy as np

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.forecasting.forecast import Forecast
from denguecast.forecasting.long_range.copula import ranks_of
from denguecast.forecasting.paths import DRAWS
from denguecast.forecasting.together.adjustment import (
    adjusted,
    ordered_counts,
    shipped_coefficients,
)
from denguecast.forecasting.together.panel import Panel
from denguecast.forecasting.together.total import recent_totals, total_paths
from denguecast.forecasting.trend import TREND_PERIODS, rises


@dataclass(frozen=True)
class Joint:
    """Whether the regions inform one another, and the name of their `total` if one is wanted."""

    together: bool = False
    total: str | None = None

    def __bool__(self) -> bool:
        return self.together or self.total is not None

    def applied(self, panel: Panel) -> Panel:
        return adjusted(panel, shipped_coefficients()) if self.moves(panel) else panel

    def moves(self, panel: Panel) -> bool:
        return self.together and len(panel.counts) > 1


def moved(forecast: Forecast, panel: Panel, row: int, seed: int) -> Forecast:
    """With the quantiles of that `row`. Each path keeps its rank in every period."""
    ties = np.random.default_rng(seed).uniform(0, 1e-6, forecast.paths.shape)
    paths = np.take_along_axis(
        ordered_counts(panel, row, DRAWS), ranks_of(forecast.paths + ties), 1
    )
    return replace(forecast, paths=paths, p_rise=float(panel.p_rise[row]))


def shortened(forecast: Forecast, horizon: int) -> Forecast:
    paths, raw = forecast.paths[:horizon], forecast.raw_paths[:horizon]
    return replace(forecast, dates=forecast.dates[:horizon], paths=paths, raw_paths=raw)


def total_forecast(cases: Cases, panel: Panel, incomplete: int, seed: int) -> Forecast:
    """`cases` are the total's. No filter runs on them, so it has no Rt and no innovations."""
    paths, nothing = total_paths(panel, DRAWS, np.random.default_rng(seed)), np.empty(0)
    dates, p_rise = cases.next_dates(len(paths)), _p_rise(panel, paths)
    return Forecast(
        cases, dates, paths, paths, nothing, cases.counts, incomplete, (), nothing, p_rise=p_rise
    )


def _p_rise(panel: Panel, paths: Array) -> float:
    behind = recent_totals(panel, TREND_PERIODS)[:, None].repeat(DRAWS, axis=1)
    return float(rises(np.vstack([behind, paths[:TREND_PERIODS]])).mean())
