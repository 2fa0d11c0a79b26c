"""The main job on an outbreak that never happened."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from denguecast._util.files import PathLike
from denguecast._util.progress import progress
from denguecast.data.cases import Cases
from denguecast.report.folder import PAGE, Run, open_run
from denguecast.statespace.dynamics import Dynamics
from denguecast.statespace.likelihood import draw_counts
from denguecast.statespace.specification import specify
from denguecast.workflow.jobs.run_folder import ReportOptions
from denguecast.workflow.jobs.runs import write_run
from denguecast.workflow.map_regions import RegionMap
from denguecast.workflow.pipeline import Settings

_FIRST_WEEK, _WEEKS, _POPULATION = "2021-01-03", 233, 1_500_000
# Four ordinary seasons, then weeks in which transmission is pushed above its seasonal level.
_OUTBREAK_WEEKS, _PUSH = 16, 1.2
_TRUTH = {
    "transmission_level": -0.1,
    "season_cos1": -0.3,
    "season_sin1": 0.15,
    "season_cos2": 0.0,
    "season_sin2": 0.0,
    "transmission_sd": 0.1,
    "transmission_memory": 0.6,
    "observation_sd": 0.08,
    "rho": 0.2,
    "initial_cases": 40.0,
    "immune": 0.2,
}


def demo(out: PathLike, *, lang: str = "en", draws: int | None = None, seed: int = 1) -> Run:
    """`run` on a simulated outbreak. The counts are always the same; `seed` is the methods'."""
    command = ["denguecast", "demo", "--out", str(out), "--lang", lang, "--seed", str(seed)]
    command += ["--draws", str(draws)] if draws else []
    options = ReportOptions(lang, draws=draws, command=command, simulated=True)
    with progress("Simulating an outbreak"):
        cases = simulated_outbreak()
    batch = RegionMap(cases, Path(out) / PAGE, Settings(seed=seed))
    write_run(batch, Path(out), options)
    return open_run(out)


def simulated_outbreak() -> Cases:
    """Weekly counts from the default statistical model, with the values of `_TRUTH`."""
    dates = pd.date_range(_FIRST_WEEK, periods=_WEEKS, freq="7D")
    calendar = Cases(dates, np.zeros(_WEEKS), region="Simulated outbreak", population=_POPULATION)
    statistical, rng = specify(calendar), np.random.default_rng(0)
    dynamics, periods = Dynamics(statistical), statistical.periods(calendar)
    truth = {name: np.array([value]) for name, value in _TRUTH.items()}
    shocks = rng.standard_normal((_WEEKS, 1))
    shocks[-_OUTBREAK_WEEKS:] += _PUSH
    members, expected = dynamics.start(truth, np.zeros(1)), np.empty(_WEEKS)
    for week, shock in enumerate(shocks):
        members, cases = dynamics.advance(members, periods, week, shock)
        expected[week] = cases.item()
    counts = draw_counts("log1p", expected, truth["observation_sd"], _POPULATION, rng)
    return replace(calendar, counts=counts)
