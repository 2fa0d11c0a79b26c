"""Every region's forecast, in one table."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from denguecast._util.errors import InputError, suggest
from denguecast._util.files import PathLike
from denguecast._util.messages import logged
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubs import hubverse_samples, mosqlimate_table
from denguecast.forecasting.forecast import Forecast, Forecaster, ForecastOptions
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.batch.running import Batch, Regions, named, running
from denguecast.workflow.batch.task import STATE, Parts, Task
from denguecast.workflow.regions.tables import Out, as_part, path_of, quantile_part, write_joined

FORECAST = "forecast.csv"
FORMATS: dict[str, Callable[[Forecast], pd.DataFrame]] = {
    "quantiles": Forecast.to_hubverse,
    "samples": hubverse_samples,
    "mosqlimate": mosqlimate_table,
}


def forecast_regions(
    regions: Regions,
    out: Out,
    assumptions: Assumptions | None = None,
    *,
    horizon: int = HORIZON,
    incomplete: int = 0,
    format: str = "quantiles",
    state: PathLike | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`forecast_cases` for each of `regions`, written as one CSV table to a path or a binary file.

    `format` is hubverse "quantiles" or "samples", or "mosqlimate". `state` is one file for all the
    regions. The work goes to the Dask `scheduler` at "tcp://HOST:PORT", or else to `workers`
    processes here, by default one a core. A region that fails is in the result's `failed`, and an
    interrupted call resumes when it is made again.
    """
    if format not in FORMATS:
        raise InputError(f"Unknown format {format!r}. {suggest(format, FORMATS)}")
    task = _Table(assumptions or Assumptions(), incomplete, seed, bool(state), horizon, format)
    about = ["forecast", *regions]
    with running(path_of(out), about, state=state, scheduler=scheduler, workers=workers) as runner:
        finished = runner.do(task, named(regions), "Forecasting")
        write_joined(out, finished.parts(FORECAST))
        return runner.conclude(finished)


@dataclass(frozen=True)
class Forecasting(Task):
    """A task that begins with the region's forecast."""

    assumptions: Assumptions
    incomplete: int
    seed: int
    keeps_state: bool

    def forecast(
        self, cases: Cases, state: bytes | None, horizon: int = HORIZON
    ) -> tuple[Forecast, bytes]:
        options = ForecastOptions(self.assumptions, horizon, self.incomplete, self.seed)
        forecaster = Forecaster(options)
        forecast = logged(forecaster.resume(cases, state or b"" if self.keeps_state else None))
        return forecast, forecaster.saved()

    def with_state(self, parts: Parts, saved: bytes) -> Parts:
        return parts | {STATE: saved} if self.keeps_state else parts


@dataclass(frozen=True)
class _Table(Forecasting):
    horizon: int
    format: str

    def __call__(self, cases: Cases, state: bytes | None) -> Parts:
        forecast, saved = self.forecast(cases, state, self.horizon)
        if self.format == "quantiles":
            return self.with_state({FORECAST: quantile_part(forecast)}, saved)
        table = FORMATS[self.format](forecast)
        part = as_part(table, None if "location" in table else cases.region)
        return self.with_state({FORECAST: part}, saved)
