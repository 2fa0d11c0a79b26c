"""Every region's backtest, and their scores pooled."""

import io
import logging
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from denguecast._util.dates import Day
from denguecast._util.files import PathLike, check_writable
from denguecast.data.cases import Cases
from denguecast.forecasting.scoring.backtesting import OWN, backtest
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.batch.running import Batch, Finished, Regions, named, running
from denguecast.workflow.batch.task import Parts, Task
from denguecast.workflow.regions.tables import Out, as_part, path_of, write_joined

logger = logging.getLogger(__name__)

_SCORES = "scores.csv"


def backtest_regions(
    regions: Regions,
    out: Out,
    assumptions: Assumptions | None = None,
    *,
    start: Day | None = None,
    scores: PathLike | None = None,
    baselines: PathLike | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`backtest` for each of `regions`, as one table. The rest is as in `forecast_regions`.

    The result's `summary` has the mean scores over all the regions' forecasts. The file `scores`
    gets each region's own, and the folder `baselines` a table for each rival.
    """
    for path in filter(None, [scores, baselines and Path(baselines) / "flat.csv"]):
        check_writable(path)
    task = _Backtest(assumptions or Assumptions(), start, seed, baselines is not None)
    about = ["backtest", *regions]
    with running(path_of(out), about, scheduler=scheduler, workers=workers) as runner:
        finished = runner.do(task, named(regions), "Backtesting")
        each = io.BytesIO()
        write_joined(each, finished.parts(_SCORES))
        table = pd.read_csv(io.BytesIO(each.getvalue()), usecols=lambda name: name != "region")
        write_joined(out, finished.parts(f"{OWN}.csv"))
        if scores:
            write_joined(scores, finished.parts(_SCORES))
        if baselines:
            for method in set(table["method"]) - {OWN}:
                _write_baseline(finished, Path(baselines), f"{method}.csv")
        return runner.conclude(finished, _pooled(table))


@dataclass(frozen=True)
class _Backtest(Task):
    seconds = 0.01

    assumptions: Assumptions
    start: Day | None
    seed: int
    keeps_baselines: bool

    def __call__(self, cases: Cases, state: bytes | None) -> Parts:
        result = backtest(cases, self.assumptions, start=self.start, seed=self.seed)
        tables = {OWN: result.forecasts, **(result.baselines if self.keeps_baselines else {})}
        parts = {f"{method}.csv": as_part(table) for method, table in tables.items()}
        return parts | {_SCORES: as_part(result.scores, cases.region)}


def _write_baseline(finished: Finished, folder: Path, name: str) -> None:
    archives = finished.archives()
    write_joined(folder / name, ((r, a.read(name)) for r, a in archives if name in a.namelist()))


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
