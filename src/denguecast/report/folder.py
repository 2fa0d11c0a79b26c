"""The files of one run: all that its report is made from."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from denguecast._util.display import figure_of, html_view
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, write_text
from denguecast._util.tables import to_csv
from denguecast._util.version import __version__
from denguecast.inference.doubts import KINDS
from denguecast.report.answers import Evidence, FirstScreen, first_screen
from denguecast.report.estimates import method_of, model_of
from denguecast.report.language import Words
from denguecast.report.season import PERIOD_LEVELS
from denguecast.results.datatree import open_result, save_result, warnings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RECORD, PAGE, NOTEBOOK = "run.json", "report.html", "report.ipynb"
_RESULTS = ("filter.nc", "posterior.nc")
# The columns that the report reads from each table.
_TABLES = {
    "forecast": ("horizon", "output_type_id", "value"),
    "forecast_mcmc": (),
    "comparison": ("quantity", "distance", "sd_ratio", "wasserstein", "interval_overlap", "agrees"),
    "alerts": ("date", "threshold", "years", "p_crossing"),
    "channel": ("date", "cases", "lower", "centre", "threshold"),
    "season": (),
    "season_periods": ("date", *PERIOD_LEVELS),
    "skill": ("method", "horizon", "scored", "wis", "mae", "coverage_90"),
}
FILES = (RECORD, *_RESULTS, *(f"{name}.csv" for name in _TABLES), PAGE, NOTEBOOK)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One place's results, as `run` stored them.

    `filtered` and `posterior` are ArviZ DataTrees, and the tables are the CSV files of their names.
    Without the MCMC there is no `posterior` or `comparison`, and a very short series has no
    `skill`. `record` is run.json: the alert level, the forecast's warnings and the command.
    """

    filtered: xr.DataTree
    posterior: xr.DataTree | None
    forecast: pd.DataFrame
    comparison: pd.DataFrame | None
    alerts: pd.DataFrame
    channel: pd.DataFrame
    skill: pd.DataFrame | None
    record: Mapping[str, Any]
    season_periods: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Run for {self.filtered.attrs['region']}>"

    def _repr_html_(self) -> str:
        return html_view(self.filtered.attrs["region"], self.describe(self.record["lang"]))

    def plot(self, *, lang: str = "en") -> "Figure":
        """As `plot_forecast`."""
        return figure_of(self, "forecast.plot_forecast", lang=lang)

    @property
    def doubts(self) -> list[dict[str, Any]]:
        """Each doubted count's `date`, `cases`, `kind` and `probability`."""
        return self.record.get("doubts", [])

    @property
    def results(self) -> list[xr.DataTree]:
        """The filter's, and the MCMC's if there is one."""
        return [self.filtered] if self.posterior is None else [self.filtered, self.posterior]

    def describe(self, lang: str = "en") -> str:
        """The report's first screen, as plain text."""
        return str(first_screen_of(self, lang))


def first_screen_of(run: Run, lang: str) -> FirstScreen:
    unchecked = "preset" if method_of(run.filtered) == "preset" else None
    evidence = Evidence(
        run.record,
        model_of(run.results[-1]),
        run.alerts["years"].min(),
        _warnings(run),
        "no_mcmc" if run.posterior is None else unchecked,
        run.comparison,
        run.skill,
    )
    about = run.filtered.attrs
    return first_screen(evidence, Words(lang, about["frequency"]), bool(about.get("simulated")))


def _warnings(run: Run) -> list[dict[str, Any]]:
    """One of each kind. Of the counts only the forecast speaks, so that the page has one view."""
    stored = [w for r in run.results for w in warnings_of(r) if w["code"] not in KINDS]
    found: dict[str, dict[str, Any]] = {}
    for warning in [*stored, *run.record["warnings"]]:
        is_many = warning["code"] == "unidentifiable"
        found.setdefault(warning["text"] if is_many else warning["code"], warning)
    return list(found.values())


def save_run(
    folder: Path,
    results: list[xr.DataTree],
    tables: Mapping[str, pd.DataFrame],
    record: Mapping[str, Any],
) -> None:
    digests = {}
    for name, result in zip(_RESULTS, results, strict=False):
        save_result(result, folder / name)
        digests[name] = _digest(folder / name)
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", to_csv(table))
    versions = {"format_version": FORMAT_VERSION, "denguecast_version": __version__}
    whole = {**versions, **record, "results": digests, "tables": list(tables)}
    write_text(folder / RECORD, json.dumps(whole, indent=2, ensure_ascii=False) + "\n")


def open_run(folder: PathLike) -> Run:
    """What `run` wrote for one place, read into memory."""
    folder = Path(folder)
    record = _read_record(folder)
    results = {}
    for name in filter(record["results"].__contains__, _RESULTS):
        results[name] = open_result(folder / name)
        if _digest(folder / name) != record["results"][name]:
            raise InputError(
                f"{folder / name} was replaced after the run, so it no longer goes with the "
                "forecast beside it. Use `denguecast run` again."
            )
    tables = {
        name: _read_table(folder / f"{name}.csv", columns) if name in record["tables"] else None
        for name, columns in _TABLES.items()
        if columns
    }
    return Run(results["filter.nc"], results.get("posterior.nc"), record=record, **tables)


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(
            f"There is no {RECORD} in {folder}. Give the folder that `denguecast run` wrote for "
            "one place."
        )
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        is_newer = record["format_version"] > FORMAT_VERSION
        if not is_newer:
            _ = record["results"]["filter.nc"], record["tables"], record["lang"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Use `denguecast run` again.") from None
    if is_newer:
        raise InputError(f"{path} is in a newer format. Upgrade denguecast.")
    return record


def _read_table(path: Path, columns: tuple[str, ...]) -> pd.DataFrame:
    try:
        table = pd.read_csv(path)
        if "date" in columns:
            table["date"] = pd.to_datetime(table["date"], format="%Y-%m-%d")
        numbers = [name for name in columns if name not in ("date", "method", "quantity")]
        if len(table[list(columns)]) and len(table[numbers].to_numpy(dtype=float)):
            return table
    except (OSError, ValueError, KeyError):
        pass
    raise InputError(
        f"{path} is missing, or was changed after the run. Restore it, or use `denguecast run` "
        "again."
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
