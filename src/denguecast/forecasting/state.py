"""A place's filter, saved as bytes between one week and the next.

After the line `denguecast forecast state VERSION` come a line of JSON, the arrays' bytes as one LZ4
frame, and a CRC-32 of both. The JSON has the algorithm's version, the fingerprint, and each array's
shape. The first array holds the records of `INNOVATIONS`, and the others floats.
"""

import hashlib
import json
import math
import zlib
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import accumulate, batched, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast._util.files import PathLike, check_writable
from denguecast._util.lockstep import in_turn
from denguecast.forecasting.postprocess.conformal import ConformalWidths
from denguecast.forecasting.tracking import Checkpoint, Track
from denguecast.inference.filter.innovations import INNOVATIONS
from denguecast.inference.filter.steps import FilterState
from denguecast.model.description import Model
from denguecast.model.loading import load_model, to_toml
from denguecast.statespace.specification import Assumptions

VERSION = 3
# Raise this whenever the same data and shipped numbers give another state: then every saved state
# is refiltered. tests/release/test_algorithm_version.py fails until it is raised.
ALGORITHM = 8
_KIND = b"denguecast forecast state "
_FIRST_LINE = b"%s%d\n" % (_KIND, VERSION)
_MOST_BYTES, _CHECKSUM_BYTES = 64_000_000, 4
_LZ4 = pa.Codec("lz4")  # as small as with zlib, in a tenth of the time
_SCORES = np.linspace(-4, 4, 9)
_ARRAYS_PER_CHECKPOINT = 7


class UnusableStateError(Exception):
    """Why a saved state cannot be resumed. Nothing is lost: the filter starts again."""


def fingerprint(assumptions: Assumptions, *place: object) -> str:
    """It changes with the model, its values, the priors, the likelihood and the shipped numbers.

    `place` is what the statistical model takes from the data.
    """
    priors = [(n, prior.at_scores(_SCORES).tolist()) for n, prior in assumptions.priors.items()]
    parts = (
        (shipped_numbers(), _model_digest(load_model(assumptions.model)), place),
        (sorted((name, str(value)) for name, value in assumptions.values.items()), priors),
        (assumptions.likelihood, assumptions.covariates, assumptions.observe),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@in_turn
def to_bytes(track: Track, mark: str) -> bytes:
    """Only the oldest and the latest checkpoint are kept: the steps between take little time."""
    oldest, latest = map(_arrays_of, (track.checkpoints[0], track.checkpoints[-1]))
    return _packed([track.innovations, track.inputs, *oldest, *latest], mark)


@in_turn
def from_bytes(saved: bytes, mark: str) -> Track:
    try:
        innovations, inputs, *rest = _unpacked(saved, mark)
        checkpoints = [_checkpoint_of(*each) for each in batched(rest, _ARRAYS_PER_CHECKPOINT)]
        return Track(inputs, innovations, checkpoints)
    except (OSError, ValueError, KeyError, TypeError, IndexError):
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


def _arrays_of(checkpoint: Checkpoint) -> list[Array]:
    """Only the readings that are kept, and only one triangle of their covariances."""
    state, widths = checkpoint
    means, covariances = zip(*(state.beliefs[reading] for reading in state.readings), strict=True)
    triangles = [covariance.take(_triangles(*means[0].shape)[0]) for covariance in covariances]
    parts = state.periods, state.reporting, state.scores, means, triangles, *widths
    return [np.asarray(part, float) for part in parts]


def _checkpoint_of(
    periods: Array, reporting: Array, scores: Array, means: Array, triangles: Array, *widths: Array
) -> Checkpoint:
    beliefs = list(zip(means, triangles.take(_triangles(*means[0].shape)[1], axis=1), strict=True))
    places = accumulate(map(any, reporting.tolist()))
    state = FilterState(int(periods), reporting, tuple(beliefs[n - 1] for n in places), scores)
    return Checkpoint(state, ConformalWidths(*widths))


@cache
def _triangles(groups: int, size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where a covariance holds its groups' lower triangles, and where those hold its entries."""
    places = np.arange(size * groups * size).reshape(size, groups, size)
    lower, entries = np.unique(np.maximum(places, places.T), return_inverse=True)
    return lower, entries


def _packed(arrays: Sequence[NDArray[Any]], mark: str) -> bytes:
    shapes = [array.shape for array in arrays]
    header = json.dumps({"algorithm": ALGORITHM, "fingerprint": mark, "shapes": shapes})
    body = _LZ4.compress(b"".join(array.ravel().view("u1").data for array in arrays), asbytes=True)
    content = header.encode() + b"\n" + body
    return _FIRST_LINE + content + _checksum(content)


def _unpacked(saved: bytes, mark: str) -> list[NDArray[Any]]:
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
    first, *shapes = header["shapes"]
    start, sizes = INNOVATIONS.itemsize * math.prod(first), [math.prod(shape) for shape in shapes]
    body = _LZ4.decompress(packed, min(start + 8 * sum(sizes), _MOST_BYTES))
    floats = np.frombuffer(body, float, offset=start).copy()
    spans = zip(pairwise(accumulate(sizes, initial=0)), shapes, strict=True)
    return [
        np.frombuffer(body, INNOVATIONS, *first),
        *(floats[begin:end].reshape(shape) for (begin, end), shape in spans),
    ]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


@lru_cache(maxsize=8)
def _model_digest(model: Model) -> str:
    return hashlib.sha256(to_toml(model).encode()).hexdigest()


@cache
def shipped_numbers() -> str:
    """A hash of the default priors and the post-processing's weights."""
    package = Path(__file__).parents[1]
    folders = (package / "statespace", package / "forecasting/postprocess")
    files = sorted(p for f in folders for p in f.iterdir() if p.suffix in (".json", ".npz"))
    # A checkout on Windows may end the lines of a text file differently.
    content = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return hashlib.sha256(content).hexdigest()[:16]
