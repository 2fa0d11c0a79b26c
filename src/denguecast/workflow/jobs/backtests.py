"""Every region's backtest, and their scores pooled."""

import logging
import zlib
from functools import partial
from pathlib import Path

import pandas as pd

from denguecast._util.dates import Day
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast.forecasting.scoring.backtesting import OWN
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.map_regions import Batch, Cost, Out, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.tables import as_part, write_joined

logger = logging.getLogger(__name__)

_COST = Cost(0.01)


def backtest_regions(
    regions: Places,
    out: Out | None = None,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    horizon: int = HORIZON,
    incomplete: int = 0,
    scores: PathLike | None = None,
    baselines: PathLike | None = None,
    seed: int = 1,
    population: float | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`backtest` for each of `regions`, as one table. The rest is as in `forecast_regions`.

    The batch's `summary` has the mean scores over all the regions' forecasts. The file `scores`
    gets each region's own, and the folder `baselines` a table for each rival.
    """
    if out is None and (scores or baselines):
        raise InputError("`scores` and `baselines` are written beside `out`. Give that too.")
    for path in filter(None, [scores, baselines and Path(baselines) / "flat.csv"]):
        check_writable(path)
    settings = Settings(assumptions or Assumptions(), horizon, incomplete, seed)
    with RegionMap(regions, out, settings, population, None, scheduler, workers) as batch:
        if out is None:
            whole = batch.map(partial(Place.backtest, start=start), "Backtesting", _COST)
            return batch.finish(whole, _pooled(pd.concat([b.scores for b in whole.values()])))
        results = batch.map(partial(_tables, start, bool(baselines)), "Backtesting", _COST)
        each = {region: table for region, (table, _) in results.items()}
        every = pd.concat(each.values())
        files = {OWN: out}
        if baselines:
            files |= {m: Path(baselines) / f"{m}.csv" for m in set(every["method"]) - {OWN}}
        for method, file in files.items():
            found = (tables[method] for _, tables in results.values() if method in tables)
            write_joined(file, map(zlib.decompress, found))
        if scores:
            write_joined(
                scores, (as_part(t, None if batch.is_alone else r) for r, t in each.items())
            )
        return batch.finish(results, _pooled(every))


def _tables(
    start: Day | None, with_baselines: bool, place: Place
) -> tuple[pd.DataFrame, dict[str, bytes]]:
    """The scores, and each method's table. Uncompressed, a country's would fill a disk."""
    result = place.backtest(start)
    tables = {OWN: result.forecasts, **(result.baselines if with_baselines else {})}
    return result.scores, {name: zlib.compress(as_part(t), 1) for name, t in tables.items()}


def _pooled(scores: pd.DataFrame) -> pd.DataFrame:
    """A rival that some region lacks is left out, since its mean would not compare."""
    rows = scores["method"].value_counts()
    for method in rows.index[rows < rows[OWN]]:
        logger.info("%s did not run in every region, so it has no pooled score.", method)
    scores = scores[scores["method"].map(rows) == rows[OWN]].set_index(["method", "horizon"])
    totals = scores.mul(scores["scored"], axis=0).assign(scored=scores["scored"])
    totals = totals.groupby(["method", "horizon"], sort=False).sum()
    means = totals.div(totals["scored"], axis=0).assign(scored=totals["scored"])
    flat = means.loc["flat", "wis"]
    relative = means["wis"].div(flat.where(flat > 0), level="horizon")
    return means.assign(relative_wis=relative).reset_index()
