"""The main job for one place: from cases to a folder of results and a report."""

import logging
import os
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, replacing
from denguecast._util.messages import log, logged
from denguecast._util.staging import check_folder, replacing_files
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.alerts.alert import alerts_from
from denguecast.forecasting.alerts.channel import endemic_channel
from denguecast.forecasting.export.hubverse import quantile_table
from denguecast.forecasting.forecast import Forecaster, ForecastOptions
from denguecast.forecasting.late_reports import completed
from denguecast.forecasting.scoring.backtesting import backtest_with
from denguecast.forecasting.state import read_state
from denguecast.inference.filter.filtering import (
    DRAWS,
    compile_filter,
    filter_result,
    smoothed_result,
)
from denguecast.inference.filter.steps import Filter
from denguecast.inference.predictive import prior_predictive
from denguecast.model.loading import load_model
from denguecast.report.answers import summarise
from denguecast.report.folder import FILES, Run, open_run, save_run
from denguecast.report.language import catalogue
from denguecast.report.writing import keep_edited_notebook, write_pages
from denguecast.results.comparison import compare
from denguecast.results.datatree import messages_in
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions, specify

logger = logging.getLogger(__name__)

# Past skill is scored over the last years, leaving out forecasts made from the first few counts.
_SKILL_YEARS, _FEWEST_COUNTS = 2, 8
_PRIOR_DRAWS = 200


def run(
    cases: Cases,
    out: PathLike,
    assumptions: Assumptions | None = None,
    *,
    lang: str = "en",
    preset: str | None = None,
    incomplete: int = 0,
    mcmc: bool = True,
    notebook: bool = True,
    draws: int | None = None,
    state: PathLike | None = None,
    seed: int = 1,
    command: Sequence[str] | None = None,
) -> Run:
    """Filter, forecast, check the filter by MCMC, and write the results and a report into `out`.

    `lang` is the report's language: "en", "es" or "pt". `preset` is as in `filter_cases`; the
    forecast and the MCMC keep the default model. The last `incomplete` periods still lack reports.
    Without `mcmc` the report says that the filter is unchecked. `draws` is as in `calibrate`,
    and `state` as in `forecast_cases`.
    `command` holds the words of the command line that the report gives for doing this again.

    Earlier results in `out` are replaced all together, once the new ones are whole.
    """
    job = Job(assumptions, lang, preset, incomplete, mcmc, notebook, draws, seed, command, state)
    return job.run(cases, Path(out))


@dataclass(frozen=True)
class Job:
    """The options of `run`. Results of `simulated` cases are labelled so wherever they appear."""

    assumptions: Assumptions | None = None
    lang: str = "en"
    preset: str | None = None
    incomplete: int = 0
    mcmc: bool = True
    notebook: bool = True
    draws: int | None = None
    seed: int = 1
    command: Sequence[str] | None = None
    state: PathLike | None = None
    simulated: bool = False

    def run(self, cases: Cases, out: Path) -> Run:
        catalogue(self.lang)
        check_folder(out, FILES)
        check_state_apart(self.state, out, FILES)
        computed = self._compute(cases, out)
        with replacing_files(out, FILES) as scratch:
            save_run(scratch, *computed)
            # The report is made from the stored files, just as `write_report` makes it again.
            del computed
            stored = open_run(scratch)
            write_pages(stored, scratch, scratch, self.lang, self.notebook)
            keep_edited_notebook(out, scratch)
        return stored

    def _compute(
        self, cases: Cases, out: Path
    ) -> tuple[list[xr.DataTree], dict[str, pd.DataFrame], dict[str, Any]]:
        """What is quick comes first, so that bad input is refused before any sampling."""
        known, shared = completed(cases, self.incomplete), self._shared_assumptions()
        forecaster = Forecaster(ForecastOptions(shared, HORIZON, self.incomplete, self.seed))
        if self.preset:
            published = filter_result(known, self.assumptions, preset=self.preset, seed=self.seed)
        saved = read_state(self.state) or b"" if self.state else None
        compile_filter(Filter(specify(known, shared)), known)
        start = _skill_start(cases, self.incomplete)
        past = logged(backtest_with(forecaster, cases, start)) if start else None
        forecast = logged(forecaster.resume(cases, saved))
        if self.state:
            with replacing(self.state) as scratch:
                scratch.write_bytes(forecaster.saved())
        enkf, passed = forecaster.enkf, forecaster.forward_pass(known)
        filtered, smoothed = smoothed_result(enkf, known, passed, DRAWS, self.seed)
        results = [published if self.preset else filtered]
        log(messages_in(results[0]))
        alert = alerts_from(forecast)
        tables = {
            "forecast": forecast.to_hubverse(),
            "alerts": alert.to_frame(),
            "channel": endemic_channel(cases),
        }
        if self.mcmc:
            from denguecast.inference.mcmc.calibration import sample_posterior  # slow to import

            posterior = sample_posterior(
                known, enkf.statistical, smoothed, draws=self.draws, seed=self.seed
            )
            log(messages_in(posterior))
            paths = posterior["predictions"].dataset["cases"].stack(sample=("chain", "draw"))
            results.append(posterior)
            tables["comparison"] = compare(*results)
            tables["forecast_mcmc"] = quantile_table(cases, paths.to_numpy())
        elif self.preset is None:
            prior = prior_predictive(known, shared, draws=_PRIOR_DRAWS, seed=self.seed)
            results[0]["prior"] = prior["prior"].dataset[["expected_cases"]]
        if past:
            tables["skill"] = past.scores
        for result in results:
            result.attrs |= {"simulated": 1} if self.simulated else {}
        settings = {"lang": self.lang, "command": self._reproduction(out), "skill_start": start}
        return results, tables, settings | summarise(forecast, alert)

    def _shared_assumptions(self) -> Assumptions:
        """Those of the forecast and the MCMC, whose model lacks some of a preset's values."""
        if self.preset is None or self.assumptions is None:
            return self.assumptions or Assumptions()
        model = load_model(Assumptions().model)
        values = {n: v for n, v in self.assumptions.values.items() if n in model.values}
        return replace(self.assumptions, model=model, values=values)

    def _reproduction(self, out: Path) -> str:
        if self.command is not None:
            return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(self.command)
        names = ("lang", "preset", "incomplete", "mcmc", "notebook", "draws", "seed")
        changed = [f"{n}={v!r}" for n in names if (v := getattr(self, n)) != getattr(Job, n)]
        given = ["cases", repr(str(out)), *(["assumptions"] if self.assumptions else [])]
        return f"denguecast.run({', '.join(given + changed)})"


def check_state_apart(state: PathLike | None, folder: Path, names: Sequence[str]) -> None:
    if state and Path(state).resolve() in [(folder / name).resolve() for name in ("", *names)]:
        raise InputError(f"The results would overwrite {state}. Give the state a name of its own.")


def _skill_start(cases: Cases, incomplete: int) -> str | None:
    """The first origin of the backtest, if there is a count to score one against."""
    complete = cases.counts[: len(cases) - incomplete]
    reported = np.flatnonzero(np.isfinite(complete))[_FEWEST_COUNTS - 1 :]
    recent = reported[reported >= len(cases) - 1 - _SKILL_YEARS * PERIODS_PER_YEAR[cases.frequency]]
    can_score = np.isin(recent + incomplete + 1, recent).any()
    return f"{cases.dates[recent[0] + incomplete]:%Y-%m-%d}" if can_score else None
