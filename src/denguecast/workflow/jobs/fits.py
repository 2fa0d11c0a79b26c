"""Every region's filter or posterior: a result file each, and one small file that sums them up."""

import json
import logging
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable, replacing
from denguecast._util.progress import progress
from denguecast._util.staging import replace_files
from denguecast._util.version import __version__
from denguecast.data.cases import Cases
from denguecast.inference.filter.filtering import check_method, filter_result
from denguecast.inference.mcmc.settings import CHAINS, DRAWS, SamplerSettings
from denguecast.model.loading import load_model, to_toml
from denguecast.results.datatree import messages_in, save_result, warnings_of
from denguecast.results.versions import FORMAT_VERSION
from denguecast.statespace.specification import Assumptions, specify
from denguecast.workflow.executors.costs import SAMPLING, Cost
from denguecast.workflow.jobs.selection import Selection, screen
from denguecast.workflow.map_regions import Batch, Places, RegionMap
from denguecast.workflow.pipeline import Place, Settings
from denguecast.workflow.storage.names import file_names

logger = logging.getLogger(__name__)

_PATHS, _LEVELS = ("Rt", "expected_cases"), (0.05, 0.25, 0.5, 0.75, 0.95)
# What a draw of one period takes in a result file. A posterior's is compressed.
_FILTER_BYTES, _POSTERIOR_BYTES, _NOTABLE_BYTES = 35, 12, 1e9
_SMOOTHING = Cost(0.002)


class _Stored(NamedTuple):
    """A region's result file, and what the summary takes from it."""

    content: bytes
    quantiles: dict[str, Array]
    warnings: str


def filter_regions(
    regions: Places,
    out: PathLike | None = None,
    assumptions: Assumptions | None = None,
    *,
    preset: str | None = None,
    method: str = "sigma_point",
    members: int | None = None,
    draws: int = 1000,
    seed: int = 1,
    population: float | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`filter_cases` for each of `regions`. The rest is as in `forecast_regions`.

    With `out` as X.nc, each region's result goes into the folder X_regions. X.nc itself holds
    quantiles of `Rt`, `expected_cases` and `rho` by region, with its `file` and its `warnings`.
    """
    check_method(method, preset)
    work = partial(_filter, preset=preset, method=method, members=members, draws=draws)
    settings = Settings(assumptions or Assumptions(), seed=seed)
    with RegionMap(regions, out, settings, population, None, scheduler, workers) as batch:
        return _fit(batch, work, _SMOOTHING, batch.regions, out, _FILTER_BYTES * draws)


def calibrate_regions(
    regions: Places,
    out: PathLike | None = None,
    assumptions: Assumptions | None = None,
    *,
    check: str | Sequence[str] = "all",
    draws: int | None = None,
    chains: int = CHAINS,
    tune: int | None = None,
    target_accept: float | None = None,
    nuts_sampler: str = "nutpie",
    seed: int = 1,
    population: float | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`calibrate` for the regions that `check` chooses, written as `filter_regions` writes.

    `check` holds names, "alerts:N" for the N highest alerts, "worst:N" for the N regions where the
    filter's diagnostics look worst, or "all". The sampler's options are those of `calibrate`.
    """
    sampler = SamplerSettings(draws, chains, tune, target_accept, nuts_sampler).check(1)
    work = partial(_calibrate, **asdict(sampler))
    settings = Settings(assumptions or Assumptions(), seed=seed)
    with RegionMap(regions, out, settings, population, None, scheduler, workers) as batch:
        selection = Selection.parse("all" if batch.is_alone else check, batch.regions)
        if selection == Selection():
            raise InputError("--check chooses no region, so there is nothing to sample. Name some.")
        chosen = set(selection.names)
        if selection.alerts or selection.worst:
            chosen |= selection.top(list(batch.map(screen, "Choosing the regions").values()))
        if len(batch.regions) > 1:
            logger.info("Regions to sample: %d. Each takes minutes; --check chooses.", len(chosen))
        size = _POSTERIOR_BYTES * chains * (draws or DRAWS)
        return _fit(batch, work, SAMPLING, chosen, out, size)


def _filter(place: Place, **options: Any) -> xr.DataTree:
    settings = place.settings
    result = filter_result(place.cases, settings.assumptions, seed=settings.seed, **options)
    return place.take((result, messages_in(result)))


def _calibrate(place: Place, **options: Any) -> xr.DataTree:
    from denguecast.inference.mcmc.calibration import sample_posterior  # PyMC is slow to import

    statistical = specify(place.cases, place.settings.assumptions)
    result = sample_posterior(place.cases, statistical, seed=place.settings.seed, **options)
    return place.take((result, messages_in(result)))


def _fit(
    batch: RegionMap,
    work: partial[xr.DataTree],
    cost: Cost,
    chosen: Collection[str],
    out: PathLike | None,
    bytes_per_period: int,
) -> Batch:
    if out is None or batch.is_alone:
        trees = batch.map(work, "Fitting", cost, chosen)
        if out is not None:
            save_result(next(iter(trees.values())), out)
        return batch.finish(trees)
    folder, names = Path(out).with_name(f"{Path(out).stem}_regions"), file_names(batch.regions)
    check_writable(folder / "result.nc")
    _check_room(folder.parent, bytes_per_period * sum(len(batch.regions[n]) for n in chosen))
    results = batch.map(partial(_stored, work), "Fitting", cost, chosen)
    files = {region: f"{names[region]}.nc" for region in results}
    with progress("Writing the regions' results", len(results)) as advance:
        summary = _summary(results, batch.regions)
        summary["file"] = "region", [f"{folder.name}/{name}" for name in files.values()]
        summary.attrs = _provenance(batch.settings, work.keywords)

        def contents() -> Iterator[tuple[str, bytes]]:
            for done, (region, stored) in enumerate(results.items(), 1):
                yield files[region], stored.content
                advance(done)

        with replacing(out) as scratch:
            summary.to_netcdf(scratch, engine="h5netcdf")
            replace_files(folder, set(files.values()), contents())
    logger.info("Each region's result is in %s, and their quantiles are in %s.", folder, out)
    return batch.finish(results)


def _check_room(folder: Path, size: float) -> None:
    """Results are on the disk twice for a moment: in the journal, and in their place."""
    kept = sum(journal.stat().st_size for journal in folder.glob(".*.unfinished/journal"))
    if 2 * size > (free := shutil.disk_usage(folder).free + kept):
        raise InputError(
            f"The results need about {2 * size / 1e9:,.1f} GB while they are written, and "
            f"{free / 1e9:,.1f} GB is free. Ask for fewer --draws, or for fewer regions."
        )
    if size > _NOTABLE_BYTES:
        logger.info("The results will take about %.1f GB; fewer --draws take less.", size / 1e9)


def _stored(work: partial[xr.DataTree], place: Place) -> _Stored:
    result = work(place)
    quantiles = {
        name: np.quantile(result["posterior"][name].to_numpy(), _LEVELS, axis=(0, 1)).T
        for name in (*_PATHS, "rho")
    }
    with tempfile.TemporaryDirectory(prefix="denguecast-") as folder:
        save_result(result, Path(folder) / "result.nc")
        content = (Path(folder) / "result.nc").read_bytes()
    return _Stored(content, quantiles, " ".join(w["text"] for w in warnings_of(result)))


def _summary(results: Mapping[str, _Stored], regions: Mapping[str, Cases]) -> xr.Dataset:
    """A region's values are NaN on the dates that only other regions have."""
    names = list(results)
    dates = np.unique(np.concatenate([regions[name].dates.to_numpy() for name in names]))
    shape = (len(names), len(dates), len(_LEVELS))
    paths = {name: np.full(shape, np.nan, np.float32) for name in _PATHS}
    rho, warnings = [], []
    for row, (region, stored) in enumerate(results.items()):
        columns = np.searchsorted(dates, regions[region].dates.to_numpy())
        for name, values in paths.items():
            values[row, columns] = stored.quantiles[name]
        rho.append(stored.quantiles["rho"])
        warnings.append(stored.warnings)
    return xr.Dataset(
        {
            **{name: (("region", "date", "quantile"), values) for name, values in paths.items()},
            "rho": (("region", "quantile"), np.array(rho, np.float32)),
            "warnings": ("region", np.array(warnings, dtype=object)),
        },
        {"region": names, "date": dates, "quantile": list(_LEVELS)},
    )


def _provenance(settings: Settings, options: Mapping[str, Any]) -> dict[str, Any]:
    assumed = {name: value for name, value in vars(settings.assumptions).items() if name != "model"}
    return {
        "format_version": FORMAT_VERSION,
        "denguecast_version": __version__,
        "model": to_toml(load_model(settings.assumptions.model)),
        "settings": json.dumps({**assumed, "seed": settings.seed, **options}, default=str),
        "seed": settings.seed,
        "Rt_form": "next-generation",
    }
