"""A place's filter, saved as bytes between one week and the next.

After the line `denguecast forecast state VERSION` comes one zlib stream: a line of JSON with the
algorithm's version, the fingerprint and each array's shape, then the arrays as little-endian
doubles.
"""

import hashlib
import json
import math
import zlib
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast.forecasting.postprocess.conformal import ConformalWidths
from denguecast.forecasting.tracking import Checkpoint, Track
from denguecast.inference.filter.innovations import INNOVATIONS, Innovation
from denguecast.inference.filter.steps import FilterState
from denguecast.statespace.statistical_model import StatisticalModel

VERSION = 1
# Raise this whenever the same data and shipped numbers give another state: then every saved state
# is refiltered. tests/release/test_algorithm_version.py fails until it is raised.
ALGORITHM = 2
_KIND = b"denguecast forecast state "
_MOST_BYTES = 64_000_000
_AGES = ("oldest", "latest")


class UnusableStateError(Exception):
    """Why a saved state cannot be resumed. Nothing is lost: the filter starts again."""


def fingerprint(statistical: StatisticalModel, frequency: str) -> str:
    """It changes with the model, its values, the priors, the likelihood and the shipped numbers."""
    model = statistical.model
    priors = statistical.priors.items()
    parts = (
        (shipped_numbers(), frequency, statistical.likelihood, statistical.transmission),
        (model.time_unit, model.reporting, model.infected, list(model.states), model.covariates),
        (statistical.covariates, statistical.fixed, statistical.log_centre),
        (_texts(model.parameters), _texts(model.states), statistical.seeding is None),
        [(observed.column, _text(observed.expression)) for observed in statistical.observed],
        [(n, f.source, f.target, f.infects, _text(f.rate)) for n, f in model.flows.items()],
        [(name, prior.at_scores(np.linspace(-4, 4, 9)).tolist()) for name, prior in priors],
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def to_bytes(track: Track, mark: str) -> bytes:
    """Only the oldest and the latest checkpoint are kept: the steps between take little time."""
    arrays = {"inputs": track.inputs.T, **{n: track.innovations[n] for n in Innovation._fields}}
    for age, (state, widths) in zip(
        _AGES, (track.checkpoints[0], track.checkpoints[-1]), strict=True
    ):
        fields = state._asdict() | widths._asdict()
        arrays |= {f"{age}.{name}": np.asarray(value) for name, value in fields.items()}
    shapes = {name: [array.shape, array.dtype.kind] for name, array in arrays.items()}
    about = {"algorithm": ALGORITHM, "fingerprint": mark, "arrays": shapes}
    header = json.dumps(about).encode() + b"\n"
    body = b"".join(array.astype("<f8").tobytes() for array in arrays.values())
    stream = zlib.compressobj(1, strategy=zlib.Z_RLE)  # only the runs of zeros compress
    return b"%s%d\n" % (_KIND, VERSION) + stream.compress(header + body) + stream.flush()


def from_bytes(saved: bytes, mark: str) -> Track:
    first_line, _, packed = saved.partition(b"\n")
    if first_line != b"%s%d" % (_KIND, VERSION):
        raise UnusableStateError("it is in another version's format")
    try:
        stream = zlib.decompressobj()
        line, _, body = stream.decompress(packed, _MOST_BYTES).partition(b"\n")
        header = json.loads(line if stream.eof else b"")
        if header.get("algorithm", 1) != ALGORITHM:
            raise UnusableStateError("it is from another version of the filter")
        if header["fingerprint"] != mark:
            raise UnusableStateError("it is of another place, model, prior or set of weights")
        arrays = _unpack(header["arrays"], np.frombuffer(body, "<f8"))
        innovations = np.empty(len(arrays["value"]), INNOVATIONS)
        for name in Innovation._fields:
            innovations[name] = arrays[name]
        checkpoints = [
            Checkpoint(
                FilterState(*(arrays[f"{age}.{name}"] for name in FilterState._fields)),
                ConformalWidths(*(arrays[f"{age}.{name}"] for name in ConformalWidths._fields)),
            )
            for age in _AGES
        ]
        return Track(arrays["inputs"].T, innovations, checkpoints)
    except (zlib.error, ValueError, KeyError, TypeError, AttributeError):
        raise UnusableStateError("it is damaged") from None


def read_state(path: PathLike) -> bytes | None:
    """None if there is none yet. Any other file is refused, since it would be overwritten."""
    check_writable(path)
    try:
        with Path(path).open("rb") as file:
            saved = file.read(len(_KIND))
            if not _KIND.startswith(saved):
                raise InputError(
                    f"{path} is not the saved state of one place's forecast, and would be "
                    "overwritten. Give the state a name of its own."
                )
            return saved + file.read(_MOST_BYTES) or None
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give another name.") from None


def _unpack(shapes: dict[str, Any], values: Any) -> dict[str, Any]:
    arrays = {}
    for name, (shape, kind) in shapes.items():
        size = math.prod(shape)
        array = values[:size].reshape(shape).astype({"f": float, "i": np.int64, "b": bool}[kind])
        arrays[name], values = array if shape else array.item(), values[size:]
    return arrays


def _texts(expressions: Mapping[str, sympy.Expr]) -> list[tuple[str, str]]:
    return [(name, _text(expression)) for name, expression in expressions.items()]


@lru_cache(maxsize=4096)
def _text(expression: sympy.Expr) -> str:
    """Printing is slow, and from place to place only the population is new."""
    return str(expression)


@cache
def shipped_numbers() -> str:
    """A hash of the default priors and the post-processing's weights."""
    package = Path(__file__).parents[1]
    folders = (package / "statespace", package / "forecasting/postprocess")
    files = sorted(p for f in folders for p in f.iterdir() if p.suffix in (".json", ".npz"))
    # A checkout on Windows may end the lines of a text file differently.
    content = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return hashlib.sha256(content).hexdigest()[:16]
