"""Every region's alert, and their ranking."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from denguecast._util.files import PathLike
from denguecast._util.messages import logged
from denguecast.data.cases import Cases
from denguecast.forecasting.alerts.alert import Alert, noted_alert
from denguecast.forecasting.alerts.channel import check_years, endemic_channel
from denguecast.forecasting.alerts.levels import AlertLevel
from denguecast.forecasting.forecast import Forecast
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.batch.running import Batch, Finished, Regions, named, running
from denguecast.workflow.batch.task import Parts, Task
from denguecast.workflow.regions.forecasts import Forecasting
from denguecast.workflow.regions.tables import Out, as_part, path_of, write_joined

ALERTS, STANDING = "alerts.csv", "standing.json"


def alert_regions(
    regions: Regions,
    out: Out,
    assumptions: Assumptions | None = None,
    *,
    incomplete: int = 0,
    epidemic_years: Collection[int] | None = None,
    channel: bool = False,
    state: PathLike | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`alerts` for each of `regions`, as one table. The rest is as in `forecast_regions`.

    The result's `summary` has a row per region, the most urgent first. With `channel` the table
    holds each region's `endemic_channel` instead, and nothing is forecast.
    """
    check_years(epidemic_years)
    years = None if epidemic_years is None else tuple(sorted(map(int, epidemic_years)))
    task: Task = Alerting(assumptions or Assumptions(), incomplete, seed, bool(state), years)
    if channel:
        task, state = _Channel(years), None
    about = ["channel" if channel else "alerts", *regions]
    with running(path_of(out), about, state=state, scheduler=scheduler, workers=workers) as runner:
        finished = runner.do(task, named(regions), "Setting alert levels")
        write_joined(out, finished.parts(ALERTS))
        return runner.conclude(finished, None if channel else ranking(finished))


def ranking(finished: Finished) -> pd.DataFrame:
    """By level, and within a level by the cases expected above the threshold, then in all."""
    rows = [{"region": region, **json.loads(part)} for region, part in finished.parts(STANDING)]
    rows.sort(key=lambda row: (*_urgency(row), row["region"]))
    return pd.DataFrame(rows)


def _urgency(row: Mapping[str, Any]) -> tuple[float, ...]:
    return -AlertLevel[row["level"].upper()], -np.nan_to_num(row["excess"]), -row["median"]


@dataclass(frozen=True)
class Alerting(Forecasting):
    epidemic_years: tuple[int, ...] | None

    def __call__(self, cases: Cases, state: bytes | None) -> Parts:
        forecast, saved = self.forecast(cases, state)
        alert = logged(noted_alert(forecast, self.epidemic_years))
        standing = json.dumps(_standing(forecast, alert)).encode()
        parts = {ALERTS: as_part(alert.to_frame()), STANDING: standing}
        return self.with_state(parts | self.further(forecast, alert), saved)

    def further(self, forecast: Forecast, alert: Alert) -> Parts:
        return {}


def _standing(forecast: Forecast, alert: Alert) -> dict[str, Any]:
    """The region's row of the ranking. Cases are totals over the four periods ahead."""
    low, median, high = np.quantile(forecast.paths.sum(axis=0), [0.05, 0.5, 0.95])
    above = forecast.paths - alert.table["threshold"].to_numpy()[:, None]
    return {
        "level": alert.level.code,
        "median": median,
        "lower_90": low,
        "upper_90": high,
        "excess": np.maximum(above, 0).sum(axis=0).mean(),
        "p_crossing": np.fmax.reduce(alert.table["p_crossing"].to_numpy()),
        "p_growth": alert.p_growth,
        "reason": str(alert.reason),
        "warnings": " ".join(map(str, alert.concerns)),
    }


@dataclass(frozen=True)
class _Channel(Task):
    seconds = 0.00002

    epidemic_years: tuple[int, ...] | None

    def __call__(self, cases: Cases, state: bytes | None) -> Parts:
        table = endemic_channel(cases, epidemic_years=self.epidemic_years)
        return {ALERTS: as_part(table, cases.region)}
