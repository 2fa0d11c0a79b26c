"""What `run` makes of one place: a short page, or all the results and the full report."""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from denguecast._util.messages import note
from denguecast._util.staging import files_in
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.export.hubverse import quantile_table
from denguecast.forecasting.late_reports import completed
from denguecast.forecasting.seasons.outcome import Season
from denguecast.forecasting.seasons.season import noted_season
from denguecast.inference.filter.filtering import (
    DRAWS,
    compile_filter,
    filter_result,
    smoothed_result,
)
from denguecast.inference.filter.steps import Filter
from denguecast.inference.predictive import prior_predictive
from denguecast.report.answers import first_screen
from denguecast.report.folder import PAGE, Run, first_screen_of, open_run, save_run
from denguecast.report.html.overview import render_region
from denguecast.report.html.overview_rows import Row, Situation, row_of
from denguecast.report.season import season_periods, season_summary
from denguecast.results.comparison import comparison_table
from denguecast.results.datatree import messages_in
from denguecast.statespace.specification import specify
from denguecast.workflow.pipeline import Place
from denguecast.workflow.precompile import alone, compiling_sampler
from denguecast.workflow.storage.names import file_names
from denguecast.workflow.storage.tables import alert_part, quantile_part

FORECAST, ALERTS = "forecast.csv", "alerts.csv"
# Past skill is scored over the last years, leaving out forecasts made from the first few counts.
_SKILL_YEARS, _FEWEST_COUNTS = 2, 8
_PRIOR_DRAWS = 200


@dataclass(frozen=True)
class ReportOptions:
    """Those of `run`. Results of `simulated` cases are labelled so wherever they appear.

    `command` is what the report gives for doing this again. Of a region it is the batch's command,
    whose destination is `batch_out`.
    """

    lang: str = "en"
    mcmc: bool = True
    notebook: bool = True
    draws: int | None = None
    command: Sequence[str] | str = ("denguecast", "run", "FILE")
    batch_out: str | None = None
    simulated: bool = False


class Folder(NamedTuple):
    """A place's `files` by name, its `row` of the overview, and its answers as plain text."""

    files: dict[str, bytes]
    row: Row
    answers: str = ""


class Found(NamedTuple):
    """All that is stored of a place, and the `situation` that its row is made from."""

    results: list[xr.DataTree]
    tables: dict[str, pd.DataFrame]
    record: dict[str, Any]
    situation: Situation

    def stored_in(self, folder: Path) -> Run:
        save_run(folder, self.results, self.tables, self.record)
        return open_run(folder)


def short_folder(lang: str, place: Place) -> Folder:
    situation = _situation(place, lang)
    files = {
        FORECAST: quantile_part(place.forecast),
        ALERTS: alert_part(place.assessment),
        PAGE: render_region(situation).encode(),
    }
    return Folder(files, row_of(situation))


def full_folder(options: ReportOptions, place: Place) -> Folder:
    found = results_of(options, place)
    from denguecast.report.notebook import Kernel  # Jupyter is slow to import

    with (
        tempfile.TemporaryDirectory(prefix="denguecast-") as name,
        Kernel(Path(name)) if options.notebook else nullcontext() as kernel,
    ):
        from denguecast.report.writing import write_pages  # and so is Matplotlib

        # The report is made from the stored files, just as `write_report` makes it again.
        run = found.stored_in(Path(name))
        place.say(*write_pages(run, Path(name), options.lang, kernel))
        files = files_in(Path(name))
    answers = first_screen_of(run, options.lang)
    row = row_of(found.situation)._replace(verdict=answers.verdict)
    return Folder(files, row, str(answers))


def results_of(options: ReportOptions, place: Place) -> Found:
    """Every result, from one forward pass. What is quick, and may refuse the input, comes first."""
    cases, settings = place.cases, place.settings.without_preset()
    known, seed = completed(cases, settings.incomplete), settings.seed
    statistical, results = specify(known, settings.assumptions), []
    if preset := place.settings.preset:
        results.append(filter_result(known, place.settings.assumptions, preset=preset, seed=seed))
    is_watched = options.mcmc and place.listen
    with compiling_sampler(place, statistical) if is_watched else alone(place) as begin:
        compile_filter(Filter(statistical), known)
        start = _skill_start(cases, settings.incomplete)
        skill = begin(partial(_skill_tables, start))
        situation = _situation(place, options.lang)
        if is_watched:
            _say_early(place, situation, options.simulated)
        season, _ = noted_season(place.forecaster, cases)  # the report shows its warnings
        tables = _forecast_tables(place, season)
        passed = place.forecaster.forward_pass(known)
        filtered, smoothed = smoothed_result(place.forecaster.enkf, known, passed, DRAWS, seed)
        results = results or [filtered]
        place.say(*messages_in(results[0]))
        if options.mcmc:
            from denguecast.inference.mcmc.calibration import sample_posterior  # slow to import

            fit = sample_posterior(known, statistical, smoothed, draws=options.draws, seed=seed)
            results.append(place.take((fit, messages_in(fit))))
        tables |= skill()
    if options.mcmc:
        paths = results[-1]["predictions"].dataset["cases"].stack(sample=("chain", "draw"))
        tables["comparison"] = place.take(comparison_table(*results))
        tables["forecast_mcmc"] = quantile_table(cases, paths.to_numpy())
    elif not preset:
        prior = prior_predictive(known, settings.assumptions, draws=_PRIOR_DRAWS, seed=seed)
        filtered["prior"] = prior["prior"].dataset[["expected_cases"]]
    for result in results:
        result.attrs |= {"simulated": 1} if options.simulated else {}
    record = {
        "lang": options.lang,
        "command": _command(options, cases),
        "skill_start": start,
        "season": season_summary(season),
    }
    return Found(results, tables, record | situation.summary, situation)


def _say_early(place: Place, situation: Situation, simulated: bool) -> None:
    early = first_screen(situation.evidence, situation.words, simulated)
    early = early._replace(answers=early.answers[:-1], failures=[], cautions=[])
    if place.listen:
        place.listen([note("\nThe filter's answer, which the MCMC will now check:\n{}\n", early)])


def _forecast_tables(place: Place, season: Season) -> dict[str, pd.DataFrame]:
    return {
        "forecast": place.forecast.to_hubverse(),
        "alerts": place.assessment.to_alert().to_frame(),
        "channel": place.channel(place.forecast.trusted),
        "season": season.to_hubverse(),
        "season_periods": season_periods(season),
    }


def _situation(place: Place, lang: str) -> Situation:
    forecast, model = place.forecast, place.forecaster.enkf.statistical.model
    return Situation(forecast, place.assessment, model, lang)


def _skill_tables(start: str | None, place: Place) -> dict[str, pd.DataFrame]:
    return {"skill": place.backtest(start).scores} if start else {}


def _skill_start(cases: Cases, incomplete: int) -> str | None:
    """The first origin of the backtest, if there is a count to score one against."""
    complete = cases.counts[: len(cases) - incomplete]
    reported = np.flatnonzero(np.isfinite(complete))[_FEWEST_COUNTS - 1 :]
    recent = reported[reported >= len(cases) - 1 - _SKILL_YEARS * PERIODS_PER_YEAR[cases.frequency]]
    can_score = np.isin(recent + incomplete + 1, recent).any()
    return f"{cases.dates[recent[0] + incomplete]:%Y-%m-%d}" if can_score else None


def _command(options: ReportOptions, cases: Cases) -> str:
    if isinstance(options.command, str):
        return options.command
    words = list(options.command)
    if options.batch_out is not None:
        # In a batch the file's population comes before --population, and for one place after it.
        if "--population" in words and cases.population:
            words[words.index("--population") + 1] = f"{cases.population:.15g}"
        folder = Path(options.batch_out) / file_names([cases.region])[cases.region]
        words += ["--region", cases.region, "--out", str(folder)]
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(words)
