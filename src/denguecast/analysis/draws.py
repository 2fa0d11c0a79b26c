"""A model and its parameters' draws, from a stored posterior."""

import json
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.dates import parse_day
from denguecast._util.errors import InputError
from denguecast.model.description import Model
from denguecast.model.loading import from_toml
from denguecast.results.versions import refuse_newer_format

if TYPE_CHECKING:
    import xarray

logger = logging.getLogger(__name__)


def is_posterior(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() == ".nc"
    return not isinstance(source, Model)


def read_draws(source: Any, date: str | None) -> tuple[Model, dict[str, Array], list[str]]:
    """The model, a vector of draws for each value of it that was estimated, and notes."""
    tree, origin = _open(source)
    if "model" not in getattr(tree, "attrs", {}) or "posterior" not in tree.children:
        raise InputError(f"{origin} holds no model and posterior. Give a result of `calibrate`.")
    refuse_newer_format(tree.attrs, origin)
    model = from_toml(tree.attrs["model"], origin)
    draws, notes = {}, []
    for stored, variable in tree["posterior"].data_vars.items():
        # `rho` is always the reporting rate, whatever else the model calls by that name.
        name = model.reporting if stored == "rho" else str(stored)
        dimensions = set(variable.dims) - {"chain", "draw"}
        if name in model.parameters and dimensions == {"date"}:
            variable, taken = _one_value(variable, date)
            notes.append(f"{name} changes over time, and is taken at {taken}.")
        elif dimensions or name not in (*model.parameters, *model.states):
            continue
        draws[str(name)] = variable.transpose("chain", "draw").to_numpy().ravel().astype(float)
    if not draws or not all(np.isfinite(values).all() for values in draws.values()):
        raise InputError(f"{origin} has no usable draws of the model's parameters. Fit it again.")
    if date is not None and not notes:
        raise InputError(f"Nothing in {origin} changes with the date. Leave the date out.")
    return model, draws, [*_doubts(tree, origin), *notes]


def _doubts(tree: "xarray.DataTree", origin: str) -> list[str]:
    """The warnings stored with the posterior, which hold for all that is derived from it."""
    try:
        texts = [warning["text"] for warning in json.loads(tree.attrs.get("warnings", "[]"))]
    except (ValueError, TypeError, KeyError):
        raise InputError(f"The warnings in {origin} are damaged. Fit it again.") from None
    for text in texts:
        logger.warning("%s", text)
    return [f"Warning from the fit: {text}" for text in texts]


def _open(source: Any) -> "tuple[xarray.DataTree, str]":
    if not isinstance(source, str | os.PathLike):
        return source, "the posterior"
    import xarray

    try:
        return xarray.load_datatree(source, engine="h5netcdf"), os.fspath(source)
    except (OSError, ValueError):
        raise InputError(
            f"Cannot read {source}. Give a result of `calibrate` or `filter`."
        ) from None


def _one_value(path: "xarray.DataArray", date: str | None) -> "tuple[xarray.DataArray, str]":
    if date is None:
        if (path > 0).all():
            return path.reduce(_geometric_mean, "date"), "its geometric mean"
        return path.mean("date"), "its mean"
    days = path["date"].to_numpy().astype("M8[D]")
    day = np.datetime64(parse_day(date))
    if not days[0] <= day < days[-1] + max(np.diff(days), default=np.timedelta64(7, "D")):
        raise InputError(f"The posterior's periods start from {days[0]} to {days[-1]}. Choose one.")
    index = np.searchsorted(days, day, side="right") - 1
    return path.isel(date=index), f"the period from {days[index]}"


def _geometric_mean(values: Array, axis: int) -> Array:
    return np.exp(np.log(values).mean(axis))
