"""The main job for many regions: a subfolder each, one forecast table and an overview page."""

import json
import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from denguecast._util.errors import InputError, suggest
from denguecast._util.files import PathLike, write_text
from denguecast._util.progress import progress
from denguecast._util.staging import check_folder, replacing_files
from denguecast._util.tables import to_csv
from denguecast.data.cases import Cases
from denguecast.inference.filter.filtering import PRESETS
from denguecast.report.answers import Verdict, trust
from denguecast.report.folder import FILES, NOTEBOOK, PAGE
from denguecast.report.html.overview import render_overview
from denguecast.report.html.overview_rows import Row
from denguecast.report.language import Words, catalogue
from denguecast.report.writing import keep_edited_notebook
from denguecast.statespace.specification import Assumptions, check_size
from denguecast.workflow.batch.running import Batch, Finished, Regions, named, running
from denguecast.workflow.batch.task import Parts, Task
from denguecast.workflow.job import Job, check_state_apart
from denguecast.workflow.regions.alerts import ALERTS, ranking
from denguecast.workflow.regions.briefs import ROW, Brief
from denguecast.workflow.regions.forecasts import FORECAST
from denguecast.workflow.regions.names import file_names
from denguecast.workflow.regions.selection import Selection
from denguecast.workflow.regions.tables import write_joined

logger = logging.getLogger(__name__)

# Up to this many regions are all checked unless the user chooses.
_FEW_REGIONS = 5
_CHAINS = 4
_RANKING, _VERDICT = "regions.csv", "verdict.json"


def run_regions(
    regions: Regions,
    out: PathLike,
    assumptions: Assumptions | None = None,
    *,
    check: str | Sequence[str] | None = None,
    lang: str = "en",
    preset: str | None = None,
    incomplete: int = 0,
    mcmc: bool = True,
    notebook: bool = True,
    draws: int | None = None,
    state: PathLike | None = None,
    seed: int = 1,
    command: Sequence[str] | None = None,
    unread: Mapping[str, str] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """Give each of `regions` a subfolder of `out`, beside their tables and an overview page.

    Every region gets its forecast, its alert and a short page. Those that `check` chooses, as in
    `calibrate_regions`, get all that `run` writes: by default all of up to five regions, and
    otherwise none. The result's `summary` is the ranking.

    `command` holds the words of a command line, which each full report ends with its own --region
    and --out. `unread` has the reason for each region that could not be read, for the overview to
    list. The other options are those of `run` and `forecast_regions`.
    """
    regions, folder, assumptions = named(regions), Path(out), assumptions or Assumptions()
    if check is None:
        check = list(regions) if len(regions) <= _FEW_REGIONS else []
    selection, names = Selection.parse(check, regions), file_names(regions)
    job = Job(assumptions, lang, preset, incomplete, mcmc, notebook, draws, seed, command)
    _check_options(job, folder, names, state)
    brief = Brief(assumptions, incomplete, seed, bool(state), None, lang)
    with (
        _leaving_no_empty(folder),
        running(folder / PAGE, state=state, scheduler=scheduler, workers=workers) as runner,
    ):
        runner.failed |= unread or {}
        briefs = runner.do(brief, regions, "Forecasting")
        chosen = {name: regions[name] for name in selection.among(briefs)}
        _note_chosen(len(chosen), job)
        task = (_Checked if mcmc else _Full)(job, str(out))
        full = runner.do(task, chosen, "Writing full reports", required=False)
        _write_subfolders(folder, names, briefs, full)
        ranked = _write_overview(folder, names, briefs, full, runner.failed, lang)
        return runner.conclude(briefs, ranked)


@dataclass(frozen=True)
class _Full(Task):
    """All that `run` writes for one place. `out` is on the client, and only named in the report."""

    seconds, memory = 0.03, 1e9

    job: Job
    out: str

    def __call__(self, cases: Cases, state: bytes | None) -> Parts:
        job = replace(self.job, command=self._command(cases))
        with tempfile.TemporaryDirectory(prefix="denguecast-") as scratch:
            verdict = trust(job.run(cases, Path(scratch)), Words(job.lang, cases.frequency))
            parts = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
        return parts | {_VERDICT: json.dumps(verdict).encode()}

    def _command(self, cases: Cases) -> list[str]:
        words = list(self.job.command or ["denguecast", "run", "FILE"])
        # In a batch the file's population comes before --population, and for one place after it.
        if "--population" in words and cases.population:
            words[words.index("--population") + 1] = f"{cases.population:.15g}"
        folder = Path(self.out) / file_names([cases.region])[cases.region]
        return [*words, "--region", cases.region, "--out", str(folder)]


class _Checked(_Full):
    seconds, cores, memory = 0.3, 4, 2e9


def _check_options(
    job: Job, folder: Path, names: Mapping[str, str], state: PathLike | None
) -> None:
    """What would otherwise be found only after every region's forecast."""
    catalogue(job.lang)
    if job.preset not in (None, *PRESETS):
        raise InputError(f"Unknown preset {job.preset!r}. {suggest(str(job.preset), PRESETS)}")
    if job.mcmc and job.draws is not None:
        check_size(_CHAINS * job.draws, 1, least=_CHAINS * 10)
    check_folder(folder, [*FILES, _RANKING, *(f"{name}/{PAGE}" for name in names.values())])
    check_state_apart(state, folder, [*FILES, _RANKING])


@contextmanager
def _leaving_no_empty(folder: Path) -> Iterator[None]:
    was_there = folder.exists()
    try:
        yield
    finally:
        if not was_there:
            with suppress(OSError):
                folder.rmdir()


def _note_chosen(count: int, job: Job) -> None:
    if count:
        logger.info("Regions that get a full report%s: %d.", " and the MCMC" * job.mcmc, count)
    else:
        logger.info(
            "No region gets a full report or the MCMC. Choose some with --check NAME, "
            "--check alerts:5 or --check worst:5."
        )
        if job.preset:
            logger.warning("--preset changes only full reports, so it had no effect.")


def _write_subfolders(
    folder: Path, names: Mapping[str, str], briefs: Finished, full: Finished
) -> None:
    fullest = Finished(briefs.journal, {**briefs.digests, **full.digests})
    with progress("Writing the regions' folders", len(fullest.digests)) as advance:
        for done, (region, archive) in enumerate(fullest.archives(), 1):
            _write_subfolder(folder / names[region], archive)
            advance(done)


def _write_subfolder(folder: Path, archive: ZipFile) -> None:
    """What an earlier run left goes too, so that no old posterior lies beside a new forecast."""
    with replacing_files(folder, FILES) as scratch:
        for name in set(FILES).intersection(archive.namelist()):
            (scratch / name).write_bytes(archive.read(name))
        if (folder / NOTEBOOK).exists():
            keep_edited_notebook(folder, scratch)


def _write_overview(
    folder: Path,
    names: Mapping[str, str],
    briefs: Finished,
    full: Finished,
    failed: Mapping[str, str],
    lang: str,
) -> pd.DataFrame:
    ranked = ranking(briefs)
    rows = {region: Row(*json.loads(part)) for region, part in briefs.parts(ROW)}
    verdicts = {region: Verdict(*json.loads(part)) for region, part in full.parts(_VERDICT)}
    in_order = {region: rows[region] for region in ranked["region"]}
    with replacing_files(folder, [*FILES, _RANKING]) as scratch:
        write_text(scratch / PAGE, render_overview(in_order, names, verdicts, failed, lang))
        write_text(scratch / _RANKING, to_csv(_with_failures(ranked, names, failed)))
        for name in (FORECAST, ALERTS):
            write_joined(scratch / name, briefs.parts(name))
        keep_edited_notebook(folder, scratch)
    return ranked


def _with_failures(
    ranked: pd.DataFrame, names: Mapping[str, str], failed: Mapping[str, str]
) -> pd.DataFrame:
    table = ranked.assign(folder=ranked["region"].map(names)).set_index("region")
    table = table.reindex(
        [*table.index, *(region for region in failed if region not in table.index)]
    )
    return table.assign(failure=[failed.get(region, "") for region in table.index]).reset_index()
