"""Every region's filter or posterior: a result file each, and one small file that sums them up."""

import io
import json
import logging
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable, replacing
from denguecast._util.staging import replacing_files
from denguecast._util.version import __version__
from denguecast.data.cases import Cases
from denguecast.inference.filter.filtering import filter_cases
from denguecast.model.loading import load_model, to_toml
from denguecast.results.datatree import save_result, warnings_of
from denguecast.results.versions import FORMAT_VERSION
from denguecast.statespace.specification import Assumptions
from denguecast.workflow.batch.running import Batch, Finished, Regions, Runner, named, running
from denguecast.workflow.batch.task import Parts, Task
from denguecast.workflow.regions.names import file_names
from denguecast.workflow.regions.selection import Screening, Selection

logger = logging.getLogger(__name__)

_RESULT, _QUANTILES = "result.nc", "quantiles.npz"
_PATHS, _LEVELS = ("Rt", "expected_cases"), (0.05, 0.25, 0.5, 0.75, 0.95)
# What a draw of one period takes in a result file. A posterior also holds its predictive checks.
_FILTER_BYTES, _POSTERIOR_BYTES = 25, 45


def filter_regions(
    regions: Regions,
    out: PathLike,
    assumptions: Assumptions | None = None,
    *,
    preset: str | None = None,
    members: int | None = None,
    draws: int = 1000,
    seed: int = 1,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`filter_cases` for each of `regions`. The rest is as in `forecast_regions`.

    With `out` as X.nc, each region's result goes into the folder X_regions. X.nc itself holds
    quantiles of `Rt`, `expected_cases` and `rho` by region, with its `file` and its `warnings`.
    """
    task = _Filter(assumptions or Assumptions(), seed, draws, preset, members)
    with running(Path(out), scheduler=scheduler, workers=workers) as runner:
        return _fit(runner, task, named(regions), Path(out), file_names(regions))


def calibrate_regions(
    regions: Regions,
    out: PathLike,
    assumptions: Assumptions | None = None,
    *,
    check: str | Sequence[str] = "all",
    draws: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Batch:
    """`calibrate` for the regions that `check` chooses, written as `filter_regions` writes.

    `check` holds names, "alerts:N" for the N highest alerts, "worst:N" for the N regions where the
    filter's diagnostics look worst, or "all".
    """
    regions, assumptions = named(regions), assumptions or Assumptions()
    selection = Selection.parse(check, regions)
    if selection == Selection():
        raise InputError("--check chooses no region, so there is nothing to sample. Name some.")
    with running(Path(out), scheduler=scheduler, workers=workers) as runner:
        chosen = list(selection.names)
        if selection.alerts or selection.worst:
            screening = Screening(assumptions, 0, seed, False, None)
            chosen = selection.among(runner.do(screening, regions, "Choosing the regions"))
        logger.info("Regions to sample: %d. Each takes minutes; --check chooses.", len(chosen))
        task, wanted = (
            _Calibrate(assumptions, seed, draws),
            {name: regions[name] for name in chosen},
        )
        return _fit(runner, task, wanted, Path(out), file_names(regions))


@dataclass(frozen=True)
class _Fit(Task):
    assumptions: Assumptions
    seed: int

    def __call__(self, cases: Cases, state: bytes | None) -> Parts:
        result = self.fit(cases)
        with tempfile.TemporaryDirectory(prefix="denguecast-") as folder:
            save_result(result, Path(folder) / _RESULT)
            return {_RESULT: (Path(folder) / _RESULT).read_bytes(), _QUANTILES: _quantiles(result)}

    def fit(self, cases: Cases) -> xr.DataTree:
        raise NotImplementedError

    def bytes_per_period(self) -> int:
        raise NotImplementedError


@dataclass(frozen=True)
class _Filter(_Fit):
    seconds = 0.002

    draws: int
    preset: str | None
    members: int | None

    def fit(self, cases: Cases) -> xr.DataTree:
        return filter_cases(cases, **vars(self))

    def bytes_per_period(self) -> int:
        return _FILTER_BYTES * self.draws


@dataclass(frozen=True)
class _Calibrate(_Fit):
    seconds, cores, memory = 0.3, 4, 2e9

    draws: int | None

    def fit(self, cases: Cases) -> xr.DataTree:
        from denguecast.inference.mcmc.calibration import calibrate  # PyMC is slow to import

        return calibrate(cases, **vars(self))

    def bytes_per_period(self) -> int:
        return _POSTERIOR_BYTES * 4 * (self.draws or 1000)


def _fit(
    runner: Runner, task: _Fit, regions: Regions, out: Path, names: Mapping[str, str]
) -> Batch:
    folder = out.with_name(f"{out.stem}_regions")
    check_writable(folder / _RESULT)
    runner.journal.check_room(task.bytes_per_period() * sum(map(len, regions.values())))
    finished = runner.do(task, regions, "Fitting")
    files = {region: f"{names[region]}.nc" for region in finished.digests}
    summary = _summary(finished, regions)
    summary["file"] = "region", [f"{folder.name}/{name}" for name in files.values()]
    summary.attrs = _provenance(task)
    with replacing(out) as scratch, replacing_files(folder, list(files.values())) as staged:
        summary.to_netcdf(scratch, engine="h5netcdf")
        for region, archive in finished.archives():
            with archive.open(_RESULT) as stored, (staged / files[region]).open("wb") as file:
                shutil.copyfileobj(stored, file)
    logger.info("Each region's result is in %s, and their quantiles are in %s.", folder, out)
    return runner.conclude(finished)


def _quantiles(result: xr.DataTree) -> bytes:
    posterior, buffer = result["posterior"], io.BytesIO()
    arrays: dict[str, Any] = {
        name: np.quantile(posterior[name].to_numpy(), _LEVELS, axis=(0, 1)).T.astype(np.float32)
        for name in (*_PATHS, "rho")
    }
    np.savez(buffer, warnings=" ".join(w["text"] for w in warnings_of(result)), **arrays)
    return buffer.getvalue()


def _summary(finished: Finished, regions: Regions) -> xr.Dataset:
    """A region's values are NaN on the dates that only other regions have."""
    names = list(finished.digests)
    dates = np.unique(np.concatenate([regions[name].dates.to_numpy() for name in names]))
    shape = (len(names), len(dates), len(_LEVELS))
    paths = {name: np.full(shape, np.nan, np.float32) for name in _PATHS}
    rho, warnings = [], []
    for row, (region, part) in enumerate(finished.parts(_QUANTILES)):
        with np.load(io.BytesIO(part)) as arrays:
            for name, values in paths.items():
                values[row, np.searchsorted(dates, regions[region].dates.to_numpy())] = arrays[name]
            rho.append(arrays["rho"])
            warnings.append(str(arrays["warnings"]))
    return xr.Dataset(
        {
            **{name: (("region", "date", "quantile"), values) for name, values in paths.items()},
            "rho": (("region", "quantile"), np.array(rho)),
            "warnings": ("region", np.array(warnings, dtype=object)),
        },
        {"region": names, "date": dates, "quantile": list(_LEVELS)},
    )


def _provenance(task: _Fit) -> dict[str, Any]:
    assumed = {name: value for name, value in vars(task.assumptions).items() if name != "model"}
    options = {name: value for name, value in vars(task).items() if name != "assumptions"}
    return {
        "format_version": FORMAT_VERSION,
        "denguecast_version": __version__,
        "model": to_toml(load_model(task.assumptions.model)),
        "settings": json.dumps(assumed | options, default=str),
        "seed": task.seed,
        "Rt_form": "next-generation",
    }
