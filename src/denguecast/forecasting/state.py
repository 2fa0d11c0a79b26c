"""A place's filter, saved as bytes between one week and the next.

After the line `denguecast forecast state VERSION` come a line of JSON, the arrays' bytes as one LZ4
frame, and a CRC-32 of both. The JSON has the algorithm's version, the fingerprint, and each array's
shape and type.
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
import pyarrow as pa
import sympy
from numpy.typing import NDArray

from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast.forecasting.postprocess.conformal import ConformalWidths
from denguecast.forecasting.tracking import Checkpoint, Track
from denguecast.inference.filter.innovations import INNOVATIONS
from denguecast.inference.filter.steps import FilterState
from denguecast.statespace.priors import AnyPrior
from denguecast.statespace.statistical_model import StatisticalModel

VERSION = 2
# Raise this whenever the same data and shipped numbers give another state: then every saved state
# is refiltered. tests/release/test_algorithm_version.py fails until it is raised.
ALGORITHM = 6
_KIND = b"denguecast forecast state "
_FIRST_LINE = b"%s%d\n" % (_KIND, VERSION)
_MOST_BYTES, _CHECKSUM_BYTES = 64_000_000, 4
_LZ4 = pa.Codec("lz4")  # as small as with zlib, in a tenth of the time
_SCORES = np.linspace(-4, 4, 9)
_AGES = ("oldest", "latest")
_STATE = ("periods", "reporting", "scores", "means", "covariances")
_FIELDS = tuple(INNOVATIONS.names or ())


class UnusableStateError(Exception):
    """Why a saved state cannot be resumed. Nothing is lost: the filter starts again."""


def fingerprint(statistical: StatisticalModel, frequency: str) -> str:
    """It changes with the model, its values, the priors, the likelihood and the shipped numbers."""
    model = statistical.model
    parts = (
        (shipped_numbers(), frequency, statistical.likelihood, statistical.transmission),
        (model.time_unit, model.reporting, model.infected, list(model.states), model.covariates),
        (statistical.covariates, statistical.fixed, statistical.log_centre),
        (_texts(model.parameters), _texts(model.states), statistical.seeding is None),
        [(observed.column, _text(observed.expression)) for observed in statistical.observed],
        [(n, f.source, f.target, f.infects, _text(f.rate)) for n, f in model.flows.items()],
        [(name, _prior_text(prior)) for name, prior in statistical.priors.items()],
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def to_bytes(track: Track, mark: str) -> bytes:
    """Only the oldest and the latest checkpoint are kept: the steps between take little time."""
    arrays = {"inputs": track.inputs.T, **{n: track.innovations[n] for n in _FIELDS}}
    for age, (state, widths) in zip(
        _AGES, (track.checkpoints[0], track.checkpoints[-1]), strict=True
    ):
        fields = dict(zip(_STATE, _arrays_of(state), strict=True)) | widths._asdict()
        arrays |= {f"{age}.{name}": np.asarray(value) for name, value in fields.items()}
    return _packed(arrays, mark)


def from_bytes(saved: bytes, mark: str) -> Track:
    try:
        arrays = _unpacked(saved, mark)
        innovations = np.empty(len(arrays["value"]), INNOVATIONS)
        for name in _FIELDS:
            innovations[name] = arrays[name]
        checkpoints = [
            Checkpoint(
                _state_of(*(arrays[f"{age}.{name}"] for name in _STATE)),
                ConformalWidths(*(arrays[f"{age}.{name}"] for name in ConformalWidths._fields)),
            )
            for age in _AGES
        ]
        return Track(arrays["inputs"].T, innovations, checkpoints)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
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


def _arrays_of(state: FilterState) -> tuple[Any, ...]:
    """Only the readings that are kept, and only one triangle of their covariances."""
    means, covariances = zip(*(state.beliefs[reading] for reading in state.readings), strict=True)
    rows, columns = _triangle(len(covariances[0]))
    triangles = [covariance[rows, :, columns] for covariance in covariances]
    return state.periods, state.reporting, state.scores, means, triangles


def _state_of(periods: int, reporting: Any, scores: Any, means: Any, triangles: Any) -> FilterState:
    beliefs, (groups, size) = [], means[0].shape
    for mean, triangle in zip(means, triangles, strict=True):
        covariance, (rows, columns) = np.empty((size, groups, size)), _triangle(size)
        covariance[rows, :, columns] = covariance[columns, :, rows] = triangle
        beliefs.append((mean, covariance))
    places = reporting.any(axis=1).cumsum() - 1
    return FilterState(periods, reporting, tuple(beliefs[place] for place in places), scores)


@cache
def _triangle(size: int) -> tuple[NDArray[np.intp], ...]:
    return np.tril_indices(size)


def _packed(arrays: Mapping[str, NDArray[Any]], mark: str) -> bytes:
    layout = {name: [array.shape, array.dtype.str] for name, array in arrays.items()}
    header = json.dumps({"algorithm": ALGORITHM, "fingerprint": mark, "arrays": layout})
    body = _LZ4.compress(b"".join(array.tobytes() for array in arrays.values()), asbytes=True)
    content = header.encode() + b"\n" + body
    return _FIRST_LINE + content + _checksum(content)


def _unpacked(saved: bytes, mark: str) -> dict[str, Any]:
    if not saved.startswith(_FIRST_LINE):
        raise UnusableStateError("it is from another version of the filter")
    content = saved[len(_FIRST_LINE) : -_CHECKSUM_BYTES]
    if not saved.endswith(_checksum(content)):
        raise UnusableStateError("it is damaged")
    line, _, packed = content.partition(b"\n")
    header = json.loads(line)
    if header["algorithm"] != ALGORITHM:
        raise UnusableStateError("it is from another version of the filter")
    if header["fingerprint"] != mark:
        raise UnusableStateError("it is of another place, model, prior or set of weights")
    layout = [(name, shape, np.dtype(kind)) for name, (shape, kind) in header["arrays"].items()]
    size = sum(math.prod(shape) * kind.itemsize for _, shape, kind in layout)
    body, arrays, start = _LZ4.decompress(packed, min(size, _MOST_BYTES)), {}, 0
    for name, shape, kind in layout:
        array = np.frombuffer(body, kind, math.prod(shape), start).reshape(shape)
        arrays[name], start = array.copy() if shape else array.item(), start + array.nbytes
    return arrays


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


@lru_cache(maxsize=4096)
def _prior_text(prior: AnyPrior) -> str:
    return repr(prior.at_scores(_SCORES).tolist())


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
