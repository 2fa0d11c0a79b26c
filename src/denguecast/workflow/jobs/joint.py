"""The step after the map, where regions inform one another or are summed.

Each region is forecast alone, wherever it runs and from its own saved state. Only the last step
sees them all.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from denguecast._util.errors import InputError
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.forecasting.forecast import Forecast, Forecaster
from denguecast.forecasting.together.alignment import aligned, total_cases
from denguecast.forecasting.together.forecasts import Joint, moved, shortened, total_forecast
from denguecast.forecasting.together.panel import Panel, joined, panel_of
from denguecast.statespace.projection import HORIZON
from denguecast.workflow.map_regions import RegionMap
from denguecast.workflow.pipeline import Place

LACKS_REGIONS = "A total needs every region, and some failed. Mend them, or take them out."


def align(batch: RegionMap, joint: Joint) -> None:
    if joint.total is not None and (not joint.total.strip() or joint.total in batch.regions):
        raise InputError(f"The total cannot be called {joint.total!r}. Give it a name of its own.")
    batch.regions = aligned(batch.regions)


def total_of(batch: RegionMap, joint: Joint) -> Cases | None:
    """After the map. A sum that lacks a region would pass for the whole, so it fails too."""
    if joint.total is None:
        return None
    if batch.failed:
        batch.failed[joint.total] = LACKS_REGIONS
        return None
    return total_cases(joint.total, batch.regions.values())


def joint_forecasts(batch: RegionMap, joint: Joint, horizon: int) -> Iterator[Forecast]:
    """The regions' forecasts one at a time, since a country's are large, and then the total's."""
    alone, seed = batch.map(partial(_alone, horizon), "Forecasting"), batch.settings.seed
    with progress("Joining the regions", len(alone)) as advance:
        panel = joint.applied(joined([row for _, row in alone.values()]))
        for row, (forecast, _) in enumerate(alone.values()):
            yield shortened(
                moved(forecast, panel, row, seed) if joint.moves(panel) else forecast, horizon
            )
            advance(row + 1)
    if (total := total_of(batch, joint)) is not None:
        yield shortened(total_forecast(total, panel, batch.settings.incomplete, seed), horizon)


def _alone(horizon: int, place: Place) -> tuple[Forecast, Panel]:
    """The others learn from four periods of this forecast, however few are asked for."""
    place.settings.check(place.cases)
    place.forecaster = Forecaster(replace(place.settings, horizon=max(horizon, HORIZON)))
    return place.forecast, panel_of(place.forecast, place.forecaster.enkf.statistical.population)
