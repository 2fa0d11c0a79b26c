"""A place's filter, saved as bytes between one week and the next.

After the line `denguecast forecast state VERSION` comes one zlib stream: a line of JSON with the
fingerprint and each array's shape, then the arrays as little-endian doubles.
"""

import hashlib
import json
import math
import zlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from denguecast.errors import InputError
from denguecast.files import PathLike, check_writable
from denguecast.forecast.tracking import Track
from denguecast.inference.enkf import steps
from denguecast.inference.enkf.steps import FilterState, Innovation
from denguecast.inference.statistical_model import StatisticalModel

VERSION = 1
_KIND = b"denguecast forecast state "
_MOST_BYTES = 64_000_000


class UnusableStateError(Exception):
    """Why a saved state cannot be resumed. Nothing is lost: the filter starts again."""


def fingerprint(statistical: StatisticalModel, frequency: str) -> str:
    """It changes with the model, its values, the priors, the likelihood and the filter's code."""
    model = statistical.model
    priors = statistical.priors.items()
    parts = (
        (_code_fingerprint(), frequency, statistical.likelihood, statistical.transmission),
        (model.time_unit, model.reporting, model.infected, list(model.states), model.covariates),
        (statistical.observed, statistical.covariates, statistical.fixed, statistical.log_centre),
        (_tree(model.parameters), _tree(model.states), statistical.seeding is None),
        [(n, f.source, f.target, f.infects, _tree(f.rate)) for n, f in model.flows.items()],
        [(name, prior.at_scores(np.linspace(-4, 4, 9)).tolist()) for name, prior in priors],
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def to_bytes(track: Track, mark: str) -> bytes:
    """Only the oldest state is kept: the few steps after it take less time than room."""
    state = track.states[0]
    arrays = {
        "inputs": track.inputs.T,
        **{f"state.{name}": np.asarray(value) for name, value in state._asdict().items()},
        **{
            f"innovation.{name}": np.array([row[k] for row in track.innovations[: state.periods]])
            for k, name in enumerate(Innovation._fields)
        },
    }
    shapes = {name: [array.shape, array.dtype.kind] for name, array in arrays.items()}
    header = json.dumps({"fingerprint": mark, "arrays": shapes}).encode() + b"\n"
    body = b"".join(array.astype("<f8").tobytes() for array in arrays.values())
    return b"%s%d\n" % (_KIND, VERSION) + zlib.compress(header + body, 1)


def from_bytes(saved: bytes, mark: str) -> Track:
    first_line, _, packed = saved.partition(b"\n")
    if first_line != b"%s%d" % (_KIND, VERSION):
        raise UnusableStateError("it is in another version's format")
    try:
        stream = zlib.decompressobj()
        line, _, body = stream.decompress(packed, _MOST_BYTES).partition(b"\n")
        header = json.loads(line if stream.eof else b"")
        if header["fingerprint"] != mark:
            raise UnusableStateError("it is of another place, model, prior or package version")
        arrays = _unpack(header["arrays"], np.frombuffer(body, "<f8"))
        state = FilterState(*(arrays[f"state.{name}"] for name in FilterState._fields))
        columns = (arrays[f"innovation.{name}"].tolist() for name in Innovation._fields)
        innovations = list(map(Innovation, *columns))
    except (zlib.error, ValueError, KeyError, TypeError, AttributeError):
        raise UnusableStateError("it is damaged") from None
    return Track(arrays["inputs"].T, innovations, [state])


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


def _tree(expression: Any) -> object:
    """An expression, or a mapping of them, as nested lists. Printing it takes far longer."""
    if hasattr(expression, "items"):
        return [(name, _tree(value)) for name, value in expression.items()]
    if expression.is_Rational:
        return expression.p, expression.q
    if expression.is_Atom:
        return expression.name if expression.is_Symbol else str(expression)
    return [type(expression).__name__, *map(_tree, expression.args)]


@cache
def _code_fingerprint() -> str:
    inference = Path(steps.__file__).parents[1]
    sources = sorted([*inference.glob("*.py"), *inference.glob("enkf/*.py")])
    code = b"".join(source.read_bytes() for source in sources)
    return version("denguecast") + hashlib.sha256(code).hexdigest()
