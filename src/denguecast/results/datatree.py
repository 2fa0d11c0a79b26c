"""Result files: ArviZ DataTrees that record how they were made."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, replacing
from denguecast._util.messages import Message, note
from denguecast._util.version import __version__
from denguecast.data.cases import Cases
from denguecast.model.description import Model
from denguecast.model.loading import to_toml
from denguecast.results.concerns import Concern
from denguecast.results.versions import FORMAT_VERSION, refuse_newer_format

type ResultLike = xr.DataTree | PathLike


def draws_dataset(
    variables: Mapping[str, Any], chains: int, dates: ArrayLike, **coords: Any
) -> xr.Dataset:
    """Arrays with the draws, chain after chain, on their last axis. A path's first is the date."""
    arrays = {}
    for name, values in variables.items():
        dims, values = (
            values if isinstance(values, tuple) else (("date",) * (values.ndim - 1), values)
        )
        by_chain = np.moveaxis(values, -1, 0).reshape(chains, -1, *values.shape[:-1])
        arrays[name] = (("chain", "draw", *dims), by_chain)
    used = {dim for dims, _ in arrays.values() for dim in dims}
    known = {
        "chain": np.arange(chains),
        "draw": np.arange(by_chain.shape[1]),
        "date": dates,
        **coords,
    }
    return xr.Dataset(arrays, {dim: values for dim, values in known.items() if dim in used})


def assemble(
    groups: Mapping[str, xr.Dataset],
    cases: Cases,
    model: Model,
    concerns: Sequence[Concern],
    settings: Mapping[str, Any],
    **attrs: Any,
) -> xr.DataTree:
    observed = {name for name in cases.columns if name == settings.get("observe")}
    dated = {
        name: ("date", values) for name, values in {"cases": cases.counts, **cases.columns}.items()
    }
    data = {
        "observed_data": {n: v for n, v in dated.items() if n in {"cases", *observed}},
        "constant_data": {
            n: v
            for n, v in dated.items()
            if n not in {"cases", *observed} and "/" not in n and n != "date"
        },
    }
    root = xr.Dataset(
        attrs={
            "format_version": FORMAT_VERSION,
            "denguecast_version": __version__,
            "region": cases.region,
            "frequency": cases.frequency,
            "population": model.values[model.population or ""],
            "model": to_toml(model),
            "settings": json.dumps(settings),
            "warnings": json.dumps([concern.as_stored() for concern in concerns]),
            **attrs,
        }
    )
    given = {
        name: xr.Dataset(group, {"date": cases.dates}) for name, group in data.items() if group
    }
    return xr.DataTree.from_dict({"/": root, **groups, **given})


def warnings_of(result: xr.DataTree) -> list[dict[str, Any]]:
    """Each has a `code`, its `details` and the English `text`."""
    return json.loads(result.attrs["warnings"])


def messages_in(result: xr.DataTree) -> list[Message]:
    """The notes and the warnings that the result was stored with."""
    notes = [note(text) for text in json.loads(result.attrs.get("notes", "[]"))]
    return notes + [Message(logging.WARNING, w["code"], w["text"]) for w in warnings_of(result)]


def cases_of(result: xr.DataTree) -> Cases:
    """The data that the result was fitted to."""
    columns = {
        str(name): values.to_numpy()
        for group in ("observed_data", "constant_data")
        if group in result.children
        for name, values in result[group].data_vars.items()
    }
    return Cases(
        pd.DatetimeIndex(result["observed_data"]["date"].to_numpy()),
        columns.pop("cases"),
        result.attrs["frequency"],
        result.attrs["region"],
        float(result.attrs["population"]),
        columns,
    )


def save_result(result: xr.DataTree, path: PathLike) -> None:
    """Write a result as NetCDF. An earlier file is replaced only once the new one is whole."""
    with replacing(path) as scratch:
        result.to_netcdf(scratch, engine="h5netcdf")


def open_result(result: ResultLike) -> xr.DataTree:
    """A stored result, read into memory."""
    if isinstance(result, xr.DataTree):
        tree, name = result, "The DataTree"
    else:
        name = str(result)
        if not Path(result).is_file():
            raise InputError(f"There is no file {name}. Give one written by filter or calibrate.")
        try:
            tree = xr.load_datatree(result, engine="h5netcdf")
        except (OSError, ValueError, KeyError, RuntimeError):
            tree = xr.DataTree()
    if "denguecast_version" not in tree.attrs or "posterior" not in tree.children:
        raise InputError(
            f"{name} is not a denguecast result, or is damaged. Make one with filter or calibrate."
        )
    refuse_newer_format(tree.attrs, name)
    return tree
