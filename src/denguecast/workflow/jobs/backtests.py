"""Every region's backtest, and their scores pooled."""

import logging
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from denguecast._util.dates import Day
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast._util.progress import progress
from denguecast.forecasting.scoring.backtesting import OWN, Backtest
from denguecast.forecasting.together.forecasts import Joint
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.executors.costs import Cost
from denguecast.workflow.jobs.joint_backtests import joint_backtests
from denguecast.workflow.map_regions import Batch, Out, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.tables import as_part, write_joined

logger = logging.getLogger(__name__)

_COST = Cost(0.01)
_TOTAL = f"{OWN}_total"


class _Tables(NamedTuple):
    """`forecasts` has each method's CSV. Uncompressed, a country's would fill a disk."""

    scores: pd.DataFrame
    reliability: pd.DataFrame
    forecasts: dict[str, bytes]


def backtest_regions(
    regions: Places,
    out: Out | None = None,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    horizon: int = HORIZON,
    incomplete: int = 0,
    trend: bool = False,
    together: bool = False,
    total: str | None = None,
    scores: PathLike | None = None,
    baselines: PathLike | None = None,
    seed: int = 1,
    population: float | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`backtest` for each of `regions`, as one table. The rest is as in `forecast_regions`.

    The batch's `summary` has the mean scores over all the regions' forecasts, and `reliability`
    is pooled likewise. A `total` has rows of its own there. The file `scores` gets each region's
    own, and the folder `baselines` a table for each rival.
    """
    if out is None and (scores or baselines):
        raise InputError("`scores` and `baselines` are written beside `out`. Give that too.")
    for path in filter(None, [scores, baselines and Path(baselines) / "flat.csv"]):
        check_writable(path)
    settings = Settings(assumptions or Assumptions(), horizon, incomplete, seed, trend)
    with RegionMap(regions, out, settings, population, None, scheduler, workers) as batch:
        joint = Joint(together, total)
        if out is None:
            whole = _backtests(batch, joint, start, _unchanged)
            return _with_pooled(batch.finish(whole), whole, total)
        results = _backtests(batch, joint, start, partial(_tables, bool(baselines)))
        files = {OWN: out}
        if baselines:
            with progress("Listing the baselines"):
                rivals = {name for tables in results.values() for name in tables.forecasts} - {OWN}
            files |= {method: Path(baselines) / f"{method}.csv" for method in rivals}
        for method, file in files.items():
            found = (t.forecasts[method] for t in results.values() if method in t.forecasts)
            write_joined(file, map(zlib.decompress, found))
        if scores:
            is_named = not batch.is_alone or total is not None
            each = ((r if is_named else None, t.scores) for r, t in results.items())
            write_joined(scores, (as_part(table, name) for name, table in each if len(table)))
        return _with_pooled(batch.finish(results), results, total)


def _backtests[T](
    batch: RegionMap, joint: Joint, start: Day | None, keep: Callable[[Backtest], T]
) -> Mapping[str, T]:
    """What to `keep` of each place's backtest."""
    if joint:
        return {name: keep(each) for name, each in joint_backtests(batch, joint, start, _COST)}
    return batch.map(partial(_kept, start, keep), "Backtesting", _COST)


def _kept[T](start: Day | None, keep: Callable[[Backtest], T], place: Place) -> T:
    return keep(place.backtest(start))


def _unchanged(result: Backtest) -> Backtest:
    return result


def _tables(with_baselines: bool, result: Backtest) -> _Tables:
    tables = {OWN: result.forecasts, **(result.baselines if with_baselines else {})}
    forecasts = {name: zlib.compress(as_part(table), 1) for name, table in tables.items()}
    return _Tables(result.scores, result.reliability, forecasts)


def _with_pooled(
    batch: Batch, results: Mapping[str, Backtest | _Tables], total: str | None
) -> Batch:
    regions = (each for name, each in results.items() if name != total)
    with progress("Pooling the scores"):
        scores, reliability = zip(*((r.scores, r.reliability) for r in regions), strict=True)
    fifths = pd.concat(reliability).astype({"probability": str}).sort_values("probability")
    pooled = _weighted_means(fifths, ["probability"], "forecasts").reset_index()
    summary = _pooled_scores(pd.concat(scores))
    if total is not None and total in results and len(results[total].scores):
        summary = pd.concat(
            [summary, results[total].scores.assign(method=_TOTAL)], ignore_index=True
        )
    return replace(batch, summary=summary, reliability=pooled)


def _weighted_means(table: pd.DataFrame, by: list[str], count: str) -> pd.DataFrame:
    rows = table.set_index(by)
    totals = rows.mul(rows[count], axis=0).assign(**{count: rows[count]})
    totals = totals.groupby(by, sort=False).sum()
    return totals.div(totals[count], axis=0).assign(**{count: totals[count]})


def _pooled_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """A rival that some region lacks is left out, since its mean would not compare."""
    rows = scores["method"].value_counts()
    for method in rows.index[rows < rows[OWN]]:
        logger.info("%s did not run in every region, so it has no pooled score.", method)
    scores = scores[scores["method"].map(rows) == rows[OWN]]
    means = _weighted_means(scores, ["method", "horizon"], "scored")
    flat = means.loc["flat", "wis"]
    relative = means["wis"].div(flat.where(flat > 0), level="horizon")
    return means.assign(relative_wis=relative).reset_index()
