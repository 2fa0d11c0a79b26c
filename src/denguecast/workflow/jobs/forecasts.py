"""Every region's forecast, in one table."""

from functools import partial
from operator import attrgetter

from denguecast._util.errors import InputError, suggest
from denguecast._util.files import PathLike
from denguecast.forecasting.export.hubs import hubverse_samples, noted_mosqlimate_table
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
    format: str = "quantiles",
    seed: int = 1,
    population: float | None = None,
    state: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`forecast_cases` for each of `regions`, written as one CSV table to a path or a binary file.

    Without `out`, the `Forecast`s are in the batch's `results`. `format` is hubverse "quantiles" or
    "samples", or "mosqlimate". `population` goes to the regions that have none, and `state` is one
    file for them all. The work goes to the Dask `scheduler` at "tcp://HOST:PORT", or else to
    `workers` processes here, by default one a core. A region that fails is in the batch's `failed`,
    and an interrupted call with an `out` resumes when it is made again.
    """
    if format not in FORMATS:
        raise InputError(f"Unknown format {format!r}. {suggest(format, FORMATS)}")
    settings = Settings(assumptions or Assumptions(), horizon, incomplete, seed)
    with RegionMap(regions, out, settings, population, state, scheduler, workers) as batch:
        if out is None:
            return batch.finish(batch.map(attrgetter("forecast"), "Forecasting"))
        tables = batch.map(partial(_table, format, batch.is_alone), "Forecasting")
        write_joined(out, tables.values())
        return batch.finish(tables)


def _table(format: str, is_alone: bool, place: Place) -> bytes:
    if format == "quantiles":
        return quantile_part(place.forecast)
    if format == "samples":
        return as_part(hubverse_samples(place.forecast))
    table = place.take(noted_mosqlimate_table(place.forecast))
    return as_part(table, None if is_alone else place.cases.region)
