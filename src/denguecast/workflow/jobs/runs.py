"""The main job: a folder of results for a place, and for many an overview beside their folders."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import pandas as pd

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike
from denguecast._util.progress import progress
from denguecast._util.staging import Remove, check_folder, removing_meanwhile, replace_files
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.inference.filter.filtering import check_preset
from denguecast.inference.mcmc.settings import SamplerSettings
from denguecast.report.folder import FILES, NOTEBOOK, PAGE, Run, open_run
from denguecast.report.html.overview import render_overview
from denguecast.report.language import catalogue
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.executors.costs import SAMPLING, Cost
from denguecast.workflow.jobs.alerts import log_levels, ranking
from denguecast.workflow.jobs.run_folder import (
    ALERTS,
    FORECAST,
    Folder,
    ReportOptions,
    full_folder,
    results_of,
    short_folder,
)
from denguecast.workflow.jobs.selection import Screening, map_by_choice
from denguecast.workflow.map_regions import Batch, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.names import file_names
from denguecast.workflow.storage.tables import as_part, joined

logger = logging.getLogger(__name__)

_RANKING = "regions.csv"


def run(
    cases: CasesLike,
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
    population: float | None = None,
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
    call = _call_of_run(
        out,
        assumptions,
        lang=lang,
        preset=preset,
        incomplete=incomplete,
        mcmc=mcmc,
        notebook=notebook,
        draws=draws,
        seed=seed,
        population=population,
    )
    options = ReportOptions(lang, mcmc, notebook, draws, command or call)
    settings = Settings(
        assumptions or Assumptions(), incomplete=incomplete, seed=seed, preset=preset
    )
    batch = RegionMap(as_cases(cases, population), Path(out) / PAGE, settings, state=state)
    write_run(batch, Path(out), options)
    return open_run(out)


def run_regions(
    regions: Places,
    out: PathLike | None = None,
    assumptions: Assumptions | None = None,
    *,
    check: str | Sequence[str] | None = None,
    lang: str = "en",
    preset: str | None = None,
    incomplete: int = 0,
    mcmc: bool = True,
    notebook: bool = True,
    draws: int | None = None,
    seed: int = 1,
    command: Sequence[str] | None = None,
    unread: Mapping[str, str] | None = None,
    population: float | None = None,
    state: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """Give each of `regions` a subfolder of `out`, beside their tables and an overview page.

    Every region gets its forecast, its alert and a short page. Those that `check` chooses, as in
    `calibrate_regions`, get all that `run` writes: by default all of up to five regions, and
    otherwise none. The batch's `summary` is the ranking. Without `out`, its `results` have a `Run`
    for each region chosen and a `Forecast` for each of the others.

    `command` holds the words of a command line, which each full report ends with its own --region
    and --out. `unread` has the reason for each region that could not be read, for the overview to
    list. The other options are those of `run` and `forecast_regions`.
    """
    settings = Settings(
        assumptions or Assumptions(), incomplete=incomplete, seed=seed, preset=preset
    )
    page = None if out is None else Path(out) / PAGE
    batch = RegionMap(regions, page, settings, population, state, scheduler, workers)
    batch.failed |= unread or {}
    options = ReportOptions(lang, mcmc, notebook, draws, command or ReportOptions.command)
    if out is None:
        _check_options(batch.settings, options)
        with batch:
            full = partial(_unwritten, options)
            found = map_by_choice(batch, check, attrgetter("forecast"), full, _cost(options))
            results = {name: found[name][0] for name in batch.regions if name in found}
            return batch.finish(results, ranking(s.standing for _, s in found.values()))
    if batch.is_alone:
        options = replace(options, command=[*options.command, "--out", str(out)])
    else:
        options = replace(options, batch_out=str(out))
    return write_run(batch, Path(out), options, check)


def write_run(
    batch: RegionMap, out: Path, options: ReportOptions, check: str | Sequence[str] | None = None
) -> Batch:
    _check_options(batch.settings, options)
    names = file_names(batch.regions)
    if batch.is_alone:
        names = dict.fromkeys(names, ".")
    with progress("Checking the folder", shown=not batch.is_alone):
        check_folder(out, [*FILES, _RANKING, *(f"{name}/{PAGE}" for name in names.values())])
    taken = [(out / name).resolve() for name in ("", *FILES, _RANKING)]
    if batch.state and Path(batch.state).resolve() in taken:
        raise InputError(f"The results would overwrite {batch.state}. Give the state its own name.")

    with _leaving_no_empty(out), removing_meanwhile() as remove, batch:
        short, full = partial(short_folder, options.lang), partial(full_folder, options)
        found = map_by_choice(batch, check, short, full, _cost(options))
        written = _write_folders(
            out, {r: names[r] for r in batch.regions if r in found}, found, remove
        )
        kept = {region: folder for region, (folder, _) in written.items()}
        ranked = ranking(screening.standing for _, screening in written.values())
        if batch.is_alone:
            logger.info("\n%s\n", *(folder.answers for folder in kept.values()))
        else:
            with progress("Writing the overview"):
                files = _overview(names, kept, ranked, batch.failed, options.lang)
                _write_folder(out, files, remove, [_RANKING])
            log_levels(ranked)
        return batch.finish(kept, ranked)


def _call_of_run(out: PathLike, assumptions: Assumptions | None, **options: object) -> str:
    """The Python that gives the same results again. It leaves out the defaults."""
    words, defaults = ["cases", repr(str(out))], run.__kwdefaults__ or {}
    words += ["assumptions"] if assumptions else []
    words += [f"{name}={value!r}" for name, value in options.items() if value != defaults[name]]
    return f"denguecast.run({', '.join(words)})"


def _unwritten(options: ReportOptions, place: Place) -> Run:
    with tempfile.TemporaryDirectory(prefix="denguecast-") as folder:
        return results_of(options, place).stored_in(Path(folder))


def _cost(options: ReportOptions) -> Cost:
    return SAMPLING if options.mcmc else Cost(0.03, memory=1e9)


def _check_options(settings: Settings, options: ReportOptions) -> None:
    """What would otherwise be found only after every region's forecast."""
    catalogue(options.lang)
    check_preset(settings.preset)
    if options.mcmc:
        SamplerSettings(options.draws).check(1)


@contextmanager
def _leaving_no_empty(folder: Path) -> Iterator[None]:
    was_there = folder.exists()
    try:
        yield
    finally:
        if not was_there:
            with suppress(OSError):
                folder.rmdir()


def _write_folders(
    out: Path,
    names: Mapping[str, str],
    found: Mapping[str, tuple[Folder, Screening]],
    remove: Remove,
) -> dict[str, tuple[Folder, Screening]]:
    """What is `found` comes back with only the files that the overview needs."""
    written = {}
    with progress("Writing the regions' folders", len(names), shown=len(names) > 1) as advance:
        for region, name in names.items():
            folder, screening = found[region]
            _write_folder(out / name, folder.files, remove)
            tables = {table: folder.files[table] for table in (FORECAST, ALERTS)}
            written[region] = folder._replace(files=tables), screening
            advance(len(written))
    return written


def _write_folder(
    folder: Path, files: dict[str, bytes], remove: Remove, others: Sequence[str] = ()
) -> None:
    """What an earlier run left goes too, so that no old posterior lies beside a new forecast."""
    if (folder / NOTEBOOK).exists():
        from denguecast.report.writing import edited_notebook  # slow to import

        files = files | edited_notebook(folder)
    replace_files(folder, (*FILES, *others), files.items(), remove)


def _overview(
    names: Mapping[str, str],
    folders: Mapping[str, Folder],
    ranked: pd.DataFrame,
    failed: Mapping[str, str],
    lang: str,
) -> dict[str, bytes]:
    rows = {region: folders[region].row for region in ranked["region"]}
    table = ranked.assign(folder=ranked["region"].map(names)).set_index("region")
    table = table.reindex([*rows, *(region for region in failed if region not in rows)])
    table["failure"] = [failed.get(region, "") for region in table.index]
    return {
        PAGE: render_overview(rows, names, failed, lang).encode(),
        _RANKING: as_part(table.reset_index()),
        **{n: b"".join(joined(f.files[n] for f in folders.values())) for n in (FORECAST, ALERTS)},
    }
