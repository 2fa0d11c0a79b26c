"""The forecast as an external model of DHIS2's CHAP.

The filter learns as it goes and takes a moment, so training only checks the data and records what
is assumed. Each prediction filters the whole history that it is given.
"""

import json
import logging
import os
import shlex
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable, protecting, write_text
from denguecast._util.progress import progress
from denguecast._util.version import __version__
from denguecast.data.cases import Cases
from denguecast.forecasting.export.chap_data import KEYS, read_locations, read_periods
from denguecast.forecasting.forecast import LONGEST_HORIZON, Forecaster, ForecastOptions
from denguecast.model.loading import from_toml, load_model, to_toml
from denguecast.model.prior import Prior
from denguecast.statespace.periods import Covariate
from denguecast.statespace.specification import Assumptions, specify

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SETTINGS_FILE = "denguecast.json"
_MLPROJECT = """\
name: denguecast
supported_period_type: any
required_covariates: {covariates}
min_prediction_length: 1
max_prediction_length: {longest}
meta_data:
  display_name: denguecast {version}
  description: A Kalman filter on an ODE model of dengue, with learned post-processing.
entry_points:
  train:
    parameters: {{train_data: str, model: str}}
    command: {train}
  predict:
    parameters: {{model: str, historic_data: str, future_data: str, out_file: str}}
    command: {predict}
"""


def write_chap_model(
    folder: PathLike, assumptions: Assumptions | None = None, *, incomplete: int = 0, seed: int = 1
) -> None:
    """Write the folder that `chap eval --model-name` takes. It runs this installation of Python."""
    settings = _Settings(assumptions or Assumptions(), incomplete, seed)
    # CHAP fills the braces and hands the line to a shell, so no word of the user's goes into it.
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    run = join([sys.executable, "-m", "denguecast", "chap"]).replace("{", "{{").replace("}", "}}")
    entries = {
        "covariates": settings.columns(),
        "train": f"{run} train {{train_data}} {{model}} --settings {_SETTINGS_FILE}",
        "predict": f"{run} predict {{model}} {{historic_data}} {{future_data}} {{out_file}}",
    }
    quoted = {name: json.dumps(entry, ensure_ascii=False) for name, entry in entries.items()}
    project = Path(folder, "MLproject")
    check_writable(project)
    if project.exists() and not project.read_bytes().startswith(b"name: denguecast"):
        raise InputError(f"{folder} holds another model's MLproject. Choose another folder.")
    settings.write(Path(folder, _SETTINGS_FILE))
    text = _MLPROJECT.format(version=__version__, longest=max(LONGEST_HORIZON.values()), **quoted)
    # CHAP reads it in its locale's encoding. YAML's escapes are Python's.
    write_text(project, text.encode("ascii", "backslashreplace").decode())


def chap_train(data: PathLike, model: PathLike, *, settings: PathLike | None = None) -> None:
    """Check CHAP's training data, and write the `model` file that `chap_predict` reads.

    `settings` is the file that `write_chap_model` put beside the MLproject.
    """
    chosen = _Settings(Assumptions()) if settings is None else _Settings.read(settings)
    for cases in chosen.locations(data).values():
        if np.isfinite(cases.counts).any():  # its counts may begin later
            specify(cases, chosen.assumptions)
    with protecting(data, settings):
        chosen.write(model)


def chap_predict(model: PathLike, historic: PathLike, future: PathLike, out: PathLike) -> None:
    """Write CHAP's samples for each row of `future`, whose covariates are not looked at."""
    with protecting(model, historic, future):
        check_writable(out)
    settings = _Settings.read(model)
    locations, (wanted, frequency) = settings.locations(historic), read_periods(future)
    tables = []
    with progress("Forecasting", wanted["location"].nunique()) as advance:
        for location, rows in wanted.groupby("location", sort=False):
            cases = locations.get(str(location))
            if cases is None or cases.frequency != frequency:
                raise InputError(f"{historic} has no {frequency} rows for {location}. Add them.")
            samples = pd.DataFrame(_samples(cases, rows, settings), rows.index)
            tables.append(pd.concat([rows[KEYS], samples.add_prefix("sample_")], axis=1))
            advance(len(tables))
    # Not made safe for spreadsheets: CHAP must find its own names again.
    write_text(out, pd.concat(tables).to_csv(index=False, lineterminator="\n"))


@dataclass(frozen=True)
class _Settings:
    assumptions: Assumptions
    incomplete: int = 0
    seed: int = 1

    @classmethod
    def read(cls, path: PathLike) -> Self:
        try:
            stored = json.loads(Path(path).read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise ValueError("a newer denguecast wrote it")
            assumed = stored["assumptions"]
            model = from_toml(assumed.pop("model"), str(path))
            priors = {name: Prior(**prior) for name, prior in assumed.pop("priors").items()}
            assumptions = Assumptions(model, priors=priors, **assumed)
            return cls(assumptions, int(stored["incomplete"]), int(stored["seed"]))
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"Cannot use {path} ({error}). Write it again with `chap init` or `chap train`."
            ) from None

    def write(self, path: PathLike) -> None:
        assumed, priors = self.assumptions, {}
        for name, prior in assumed.priors.items():
            if not isinstance(prior, Prior):
                raise InputError(f"A PyMC prior cannot be stored. Give a Prior for {name}.")
            priors[name] = asdict(prior)
        stored = {
            "format_version": FORMAT_VERSION,
            "denguecast_version": __version__,
            "incomplete": self.incomplete,
            "seed": self.seed,
            "assumptions": vars(assumed)
            | {
                "model": to_toml(load_model(assumed.model)),
                "values": {name: str(value) for name, value in assumed.values.items()},
                "priors": priors,
            },
        }
        write_text(path, json.dumps(stored, indent=2))

    def columns(self) -> list[str]:
        """Those that the data must have beside the cases."""
        assumed, model = self.assumptions, load_model(self.assumptions.model)
        names = [
            None if model.population in assumed.values else "population",
            *(Covariate.parse(text).column for text in assumed.covariates),
            *(column for name, column in model.covariates.items() if name not in assumed.values),
            assumed.observe,
        ]
        return [name for name in dict.fromkeys(names) if name]

    def locations(self, path: PathLike) -> dict[str, Cases]:
        locations = read_locations(path)
        lacking = [name for name, cases in locations.items() if cases.population is None]
        if lacking and "population" in self.columns():
            raise InputError(f"{path} has no population for {lacking[0]}. Add that column.")
        return locations


def _samples(cases: Cases, rows: pd.DataFrame, settings: _Settings) -> Array:
    ahead = cases.next_dates(LONGEST_HORIZON[cases.frequency])
    steps = ahead.get_indexer(rows.index)
    if (steps < 0).any():
        raise InputError(
            f"{cases.region}: {rows['time_period'].iloc[steps.argmin()]} is not one of the "
            f"{len(ahead)} periods after its history. Ask for periods from {ahead[0]:%Y-%m-%d} to "
            f"{ahead[-1]:%Y-%m-%d}."
        )
    options = ForecastOptions(
        settings.assumptions, steps.max() + 1, settings.incomplete, settings.seed
    )
    forecast = Forecaster(options).forecast(cases)
    for concern in forecast.concerns:
        logger.warning("%s: %s", cases.region, concern)
    return forecast.paths[steps]
