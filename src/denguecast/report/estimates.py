"""What the figures and the page read from one result of the filter or the MCMC."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast.analysis.reproduction import next_generation
from denguecast.model.description import Model
from denguecast.model.loading import from_toml
from denguecast.results.datatree import warnings_of

# The codes of the warnings that say that a method failed, not only that the data are thin.
FAILURES = ("rhat", "ess", "divergences", "solver", "misfit", "shortfall")


@lru_cache(maxsize=4)
def _parsed(text: str) -> Model:
    return from_toml(text, "the stored model")


def settings_of(result: xr.DataTree) -> dict[str, Any]:
    return json.loads(result.attrs["settings"])


def model_of(result: xr.DataTree) -> Model:
    return _parsed(result.attrs["model"])


def method_of(result: xr.DataTree) -> str:
    """`enkf`, `mcmc` or `preset`."""
    return "preset" if settings_of(result).get("preset") else result.attrs["method"]


def has_failed(result: xr.DataTree) -> bool:
    return any(warning["code"] in FAILURES for warning in warnings_of(result))


def rt_form(model: Model) -> tuple[str, int]:
    """The name of the form of Rt that people expect, and the power of the stored Rt that it is."""
    return ("squared", 2) if next_generation(model).alternates else ("plain", 1)


def dates_of(values: xr.DataArray | xr.Dataset) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(values["date"].to_numpy())


def quantiles(draws: xr.DataArray | xr.DataTree, levels: ArrayLike) -> Array:
    """A row per level, over chains and draws."""
    return np.quantile(draws.to_numpy(), np.asarray(levels), axis=(0, 1))


def parameter_paths(result: xr.DataTree) -> list[str]:
    if method_of(result) == "preset":
        return ["beta_h", "beta_v", "rho_t", "b_log"]
    return [model_of(result).transmission or ""]
