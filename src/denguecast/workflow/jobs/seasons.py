"""Every region's season, in one table."""

from functools import partial

from denguecast._util.dates import Day
from denguecast._util.messages import note
from denguecast.forecasting.export.hubs import check_format, noted_mosqlimate_table
from denguecast.forecasting.paths import DRAWS
from denguecast.forecasting.seasons.outcome import Season
from denguecast.forecasting.seasons.season import check_samples, noted_season
from denguecast.forecasting.seasons.span import first_and_last_day
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.executors.costs import FORECASTING
from denguecast.workflow.map_regions import Batch, Out, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.tables import as_part, write_joined

_COST = FORECASTING._replace(abreast=1)  # many samples would fill the memory


def season_regions(
    regions: Places,
    out: Out | None = None,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    samples: int = DRAWS,
    incomplete: int = 0,
    format: str = "quantiles",
    seed: int = 1,
    population: float | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`season` for each of `regions`, as one table. The rest is as in `forecast_regions`.

    `format` is the "quantiles" or the "samples" of the peak and the total, or "mosqlimate" for the
    intervals of each of the season's periods.
    """
    check_format(format)
    check_samples(samples)
    first_and_last_day(start, end)  # bad dates are no one region's failure
    settings = Settings(assumptions or Assumptions(), incomplete=incomplete, seed=seed)
    work = partial(_season, start, end, samples)
    with RegionMap(regions, out, settings, population, None, scheduler, workers) as batch:
        if out is None:
            return batch.finish(batch.map(work, "Forecasting the seasons", _COST))
        tables = batch.map(
            partial(_table, work, format, batch.is_alone), "Forecasting the seasons", _COST
        )
        write_joined(out, tables.values())
        return batch.finish(tables)


def _season(start: Day | None, end: Day | None, samples: int, place: Place) -> Season:
    return place.take(noted_season(place.forecaster, place.cases, start, end, samples))


def _table(work: partial[Season], format: str, is_alone: bool, place: Place) -> bytes:
    season = work(place)
    if is_alone:
        place.say(note("{}", season))
    if format == "mosqlimate":
        table = place.take(noted_mosqlimate_table(season))
        return as_part(table, None if is_alone else place.cases.region)
    return as_part(season.samples if format == "samples" else season.to_hubverse())
