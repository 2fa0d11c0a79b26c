"""Every region's forecast, in one table."""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

from denguecast._util.dates import Day
from denguecast._util.errors import InputError, suggest
from denguecast._util.files import PathLike
from denguecast.forecasting.export.hubs import hubverse_samples, noted_mosqlimate_table
from denguecast.forecasting.export.hubverse import for_hub, periods_until
from denguecast.forecasting.forecast import Forecaster
from denguecast.forecasting.trend import with_trend
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.map_regions import Batch, Out, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.tables import as_part, quantile_part, write_joined

FORMATS = ("quantiles", "samples", "mosqlimate")


def forecast_regions(
    regions: Places,
    out: Out | None = None,
    assumptions: Assumptions | None = None,
    *,
    horizon: int = HORIZON,
    incomplete: int = 0,
    trend: bool = False,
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
    at horizon 0.

    `population` goes to the regions that have none, and `state` is one file for them all. The work
    goes to the Dask `scheduler` at "tcp://HOST:PORT", or else to `workers` processes here, by
    default one a core. A region that fails is in the batch's `failed`, and an interrupted call with
    an `out` resumes when it is made again.
    """
    if format not in FORMATS:
        raise InputError(f"Unknown format {format!r}. {suggest(format, FORMATS)}")
    if (target or reference_date) and (out is None or format == "mosqlimate"):
        raise InputError("Only a hubverse table has a target and a reference date. Leave them out.")
    if trend and format == "mosqlimate":
        raise InputError("Mosqlimate's table has no row for the trend. Leave it out.")
    settings = Settings(assumptions or Assumptions(), horizon, incomplete, seed, trend)
    with RegionMap(regions, out, settings, population, state, scheduler, workers) as batch:
        if out is None:
            return batch.finish(batch.map(attrgetter("forecast"), "Forecasting"))
        layout = _Layout(format, target, reference_date, batch.is_alone)
        tables = batch.map(partial(_table, layout), "Forecasting")
        write_joined(out, tables.values())
        return batch.finish(tables)


@dataclass(frozen=True)
class _Layout:
    format: str
    target: str | None
    reference_date: Day | None
    is_alone: bool


def _table(layout: _Layout, place: Place) -> bytes:
    cases, settings = place.cases, place.settings
    if layout.reference_date:  # the horizons count from there, however old the last count is
        lag = max(periods_until(cases, layout.reference_date), 0)
        place.forecaster = Forecaster(replace(settings, horizon=settings.horizon + lag))
    if layout.format == "mosqlimate":
        table = place.take(noted_mosqlimate_table(place.forecast))
        return as_part(table, None if layout.is_alone else cases.region)
    if layout.format == "samples":
        table = hubverse_samples(place.forecast)
    elif layout.target or layout.reference_date or settings.trend:
        table = place.forecast.to_hubverse()
    else:
        return quantile_part(place.forecast)
    if settings.trend:
        table = with_trend(table, cases, [len(cases) - 1], [place.forecast.p_rise])
    return as_part(for_hub(table, cases, layout.target, layout.reference_date))
