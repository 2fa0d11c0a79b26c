"""Digests that change whenever a region's result could."""

import hashlib
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import FunctionType

import numpy as np

import denguecast
from denguecast.data.cases import Cases
from denguecast.data.weeks import day_numbers
from denguecast.model.loading import load_model, to_toml
from denguecast.statespace.specification import Assumptions

_SOURCES = (".py", ".toml", ".json", ".npz", ".html", ".css")


def of_task(task: object) -> str:
    """The task, its options, the model's content and the package's code."""
    return of_text(repr((_package(), _plain(task))))


def of_region(cases: Cases, task_digest: str) -> str:
    arrays = [day_numbers(cases.dates), cases.counts, *cases.columns.values()]
    arrays += [] if cases.delays is None else [cases.delays]
    about = (task_digest, cases.region, cases.frequency, cases.population, list(cases.columns))
    digest = hashlib.sha256(ascii((about, [array.shape for array in arrays])).encode())
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def _plain(option: object) -> object:
    """An option as values whose `repr` holds all of it, and no address in memory."""
    if isinstance(option, Assumptions):
        scores = np.linspace(-4, 4, 33)
        priors = {name: prior.at_scores(scores).tolist() for name, prior in option.priors.items()}
        return vars(option) | {"model": to_toml(load_model(option.model)), "priors": priors}
    if isinstance(option, partial):
        return [_plain(part) for part in (option.func, *option.args, option.keywords)]
    if isinstance(option, dict):
        return {name: _plain(value) for name, value in option.items()}
    if isinstance(option, FunctionType):
        return option.__module__, option.__qualname__
    if is_dataclass(option):
        return [type(option).__name__, *(_plain(getattr(option, f.name)) for f in fields(option))]
    return option


@cache
def _package() -> str:
    digest = hashlib.sha256(denguecast.__version__.encode())
    for path in sorted(Path(denguecast.__file__).parent.rglob("*")):
        if path.suffix in _SOURCES:
            digest.update(path.read_bytes())
    return digest.hexdigest()
