"""Every region's forecast, in one table."""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

from denguecast._util.dates import Day
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike
from denguecast._util.messages import Noted, log
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubs import (
    check_format,
    hubverse_samples,
    noted_mosqlimate_table,
)
from denguecast.forecasting.export.hubverse import for_hub, periods_until
from denguecast.forecasting.forecast import Forecast, Forecaster
from denguecast.forecasting.together.forecasts import Joint
from denguecast.forecasting.trend import with_trend
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.jobs.joint import align, joint_forecasts
from denguecast.workflow.map_regions import Batch, Out, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.tables import as_part, quantile_part, write_joined


def forecast_regions(
    regions: Places,
    out: Out | None = None,
    assumptions: Assumptions | None = None,
    *,
    horizon: int = HORIZON,
    incomplete: int = 0,
    trend: bool = False,
    together: bool = False,
    total: str | None = None,
    format: str = "quantiles",
    target: str | None = None,
    reference_date: Day | None = None,
    seed: int = 1,
    population: float | None = None,
    state: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`forecast_cases` for each of `regions`, written as one CSV table to a path or a binary file.

    Without `out`, the `Forecast`s are in the batch's `results`. `format` is hubverse "quantiles" or
    "samples", or "mosqlimate", and `trend` adds a row with `p_rise`.
    `target` is a hub's name for the cases, and its `reference_date` is the last day of the period
    at horizon 0. With `together` the regions inform one another, and `total` names a further
    location that is their sum.

    `population` goes to the regions that have none, and `state` is one file for them all. The work
    goes to the Dask `scheduler` at "tcp://HOST:PORT", or else to `workers` processes here, by
    default one a core. A region that fails is in the batch's `failed`, and an interrupted call with
    an `out` resumes when it is made again.
    """
    check_format(format)
    if (target or reference_date) and (out is None or format == "mosqlimate"):
        raise InputError("Only a hubverse table has a target and a reference date. Leave them out.")
    if trend and format == "mosqlimate":
        raise InputError("Mosqlimate's table has no row for the trend. Leave it out.")
    settings = Settings(assumptions or Assumptions(), horizon, incomplete, seed, trend)
    with RegionMap(regions, out, settings, population, state, scheduler, workers) as batch:
        layout = _Layout(format, target, reference_date, trend, batch.is_alone and total is None)
        if joint := Joint(together, total):
            return _jointly(batch, joint, layout, out)
        if out is None:
            return batch.finish(batch.map(attrgetter("forecast"), "Forecasting"))
        tables = batch.map(partial(_table, layout), "Forecasting")
        write_joined(out, tables.values())
        return batch.finish(tables)


@dataclass(frozen=True)
class _Layout:
    format: str
    target: str | None
    reference_date: Day | None
    trend: bool
    is_alone: bool

    def lag(self, cases: Cases) -> int:
        """The horizons count from the reference date, however old the last count is."""
        return max(periods_until(cases, self.reference_date), 0) if self.reference_date else 0

    def part(self, forecast: Forecast) -> Noted[bytes]:
        cases = forecast.cases
        if self.format == "mosqlimate":
            table, messages = noted_mosqlimate_table(forecast)
            return as_part(table, None if self.is_alone else cases.region), messages
        if self.format == "samples":
            table = hubverse_samples(forecast)
        elif self.target or self.reference_date or self.trend:
            table = forecast.to_hubverse()
        else:
            return quantile_part(forecast), []
        if self.trend:
            table = with_trend(table, cases, [len(cases) - 1], [forecast.p_rise])
        return as_part(for_hub(table, cases, self.target, self.reference_date)), []


def _table(layout: _Layout, place: Place) -> bytes:
    if lag := layout.lag(place.cases):
        place.forecaster = Forecaster(replace(place.settings, horizon=place.settings.horizon + lag))
    return place.take(layout.part(place.forecast))


def _jointly(batch: RegionMap, joint: Joint, layout: _Layout, out: Out | None) -> Batch:
    align(batch, joint)
    horizon = batch.settings.horizon + layout.lag(next(iter(batch.regions.values())))
    forecasts = joint_forecasts(batch, joint, horizon)
    if out is None:
        return batch.finish({forecast.cases.region: forecast for forecast in forecasts})
    parts = {forecast.cases.region: layout.part(forecast) for forecast in forecasts}
    log(message for _, messages in parts.values() for message in messages)
    write_joined(out, (part for part, _ in parts.values()))
    return batch.finish(parts)
