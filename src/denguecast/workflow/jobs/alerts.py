"""Every region's alert, and their ranking."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from denguecast._util.files import PathLike
from denguecast._util.messages import log, note
from denguecast._util.progress import progress
from denguecast.forecasting.alerts.alert import Alert
from denguecast.forecasting.alerts.channel import check_years
from denguecast.forecasting.alerts.levels import AlertLevel
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.executors.costs import Cost
from denguecast.workflow.map_regions import Batch, Out, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.tables import alert_part, as_part, write_joined

type Standing = dict[str, Any]

_FEW_REGIONS, _URGENT_SHOWN = 5, 10
_CHANNELS = Cost(0.00002)


def alert_regions(
    regions: Places,
    out: Out | None = None,
    assumptions: Assumptions | None = None,
    *,
    incomplete: int = 0,
    epidemic_years: Collection[int] | None = None,
    channel: bool = False,
    seed: int = 1,
    population: float | None = None,
    state: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`alerts` for each of `regions`, as one table. The rest is as in `forecast_regions`.

    The batch's `summary` has a row per region, the most urgent first. With `channel` the table
    holds each region's `endemic_channel` instead, and nothing is forecast.
    """
    check_years(epidemic_years)
    years = None if epidemic_years is None else tuple(sorted(map(int, epidemic_years)))
    settings = Settings(
        assumptions or Assumptions(), incomplete=incomplete, seed=seed, epidemic_years=years
    )
    state = None if channel else state
    with RegionMap(regions, out, settings, population, state, scheduler, workers) as batch:
        results: Mapping[str, Any]
        if channel:
            work = Place.channel if out is None else partial(_channel, batch.is_alone)
            results, ranked = batch.map(work, "Drawing the channels", _CHANNELS), None
        else:
            done = batch.map(partial(_alert, out is None), "Setting alert levels")
            with progress("Ranking the regions", shown=not batch.is_alone):
                found = dict(done)
            results = {region: alert for region, (alert, _) in found.items()}
            ranked = ranking(standing for _, standing in found.values())
            log_levels(ranked)
        if out is not None:
            write_joined(out, results.values())
        return batch.finish(results, ranked)


def _channel(is_alone: bool, place: Place) -> bytes:
    return as_part(place.channel(), None if is_alone else place.cases.region)


def _alert(is_returned: bool, place: Place) -> tuple[Alert | bytes, Standing]:
    alert = place.assessment
    return alert.to_alert() if is_returned else alert_part(alert), standing_of(place)


def standing_of(place: Place) -> Standing:
    """The region's row of the ranking. Cases are totals over the four periods ahead."""
    alert = place.assessment
    low, median, high = alert.total.tolist()
    above = place.forecast.paths - alert.columns["threshold"][:, None]
    return {
        "region": alert.region,
        "level": alert.level.code,
        "median": median,
        "lower_90": low,
        "upper_90": high,
        "excess": float(np.maximum(above, 0).sum() / above.shape[1]),
        "p_crossing": alert.p_crossing,
        "p_growth": alert.p_growth,
        "p_rise": place.forecast.p_rise,
        "reason": str(alert.reason),
        "warnings": " ".join(map(str, alert.concerns)),
    }


def ranking(standings: Iterable[Standing]) -> pd.DataFrame:
    """By level, and within a level by the cases expected above the threshold, then in all."""
    return pd.DataFrame(sorted(standings, key=lambda row: (*_urgency(row), row["region"])))


def _urgency(row: Mapping[str, Any]) -> tuple[float, ...]:
    excess = 0 if math.isnan(row["excess"]) else row["excess"]
    return -AlertLevel[row["level"].upper()], -excess, -row["median"]


def log_levels(ranked: pd.DataFrame) -> None:
    """The count of each level, and a line for each of a few regions or for the most urgent."""
    lines = []
    if len(ranked) > 1:
        counts = ranked["level"].value_counts(sort=False)
        lines += [f"Alert levels: {', '.join(f'{n:,} {level}' for level, n in counts.items())}."]
    if len(ranked) > _FEW_REGIONS:
        ranked = ranked[~ranked["level"].isin(["normal", "unknown"])].head(_URGENT_SHOWN)
    for row in ranked.itertuples():
        lines.append(f"{row.region}: {row.level.upper()}. {row.reason} {row.warnings}".rstrip())
    log([note("\n".join(lines))])
