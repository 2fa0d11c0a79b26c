"""Finding model files, and following one that extends another."""

import codecs
import math
import os
import tomllib
from decimal import Decimal
from pathlib import Path

import tomli_w

from denguecast._util.errors import InputError, suggest
from denguecast._util.files import PathLike, protect
from denguecast.model.description import Model
from denguecast.model.entries import KeyFault, line_of, overriding
from denguecast.model.schema import MAX_ENTRIES, Document, from_document
from denguecast.model.writing import to_document

MAX_BYTES = 200_000
_BUILT_IN = Path(__file__).with_name("builtin")

type ModelLike = Model | PathLike


def load_model(model: ModelLike) -> Model:
    """A built-in model by its name, or the model in a TOML file."""
    if isinstance(model, Model):
        return model
    path = _locate(os.fspath(model), Path())
    return _checked(_read(path, ()), path, os.fspath(model))


def built_in_models() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def to_toml(model: Model) -> str:
    """The text of a model file that stands alone, as stored in results."""
    return tomli_w.dumps(to_document(model))


def from_toml(text: str, origin: str) -> Model:
    """The model in a stored text, whose sums are written out and so may be long."""
    return from_document(_parse(text, origin), origin, max_length=math.inf)


def _checked(document: Document, path: Path, origin: str) -> Model:
    try:
        return from_document(document, origin)
    except KeyFault as fault:
        line = line_of(fault.key, _text(path))
        raise InputError(f"{fault} (line {line})" if line else str(fault)) from None


def _locate(name: str, folder: Path) -> Path:
    if name in built_in_models():
        return _BUILT_IN / f"{name}.toml"
    if not os.path.isfile(folder / name):  # noqa: PTH113  (Path.is_file raises on a long name)
        raise InputError(
            f"{name!r} is neither a model file nor a built-in model. "
            + suggest(name, built_in_models())
        )
    return folder / name


def _read(path: Path, children: tuple[Path, ...]) -> Document:
    document = _parse(_text(path), str(path))
    if "extends" not in document:
        return document
    try:
        parent = _locate(str(document.pop("extends")), path.parent)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    lineage = (*children, path.resolve())
    if parent.resolve() in lineage:
        raise InputError(f"{path}: extends: the files extend each other in a cycle. Remove one.")
    inherited = _read(parent, lineage)
    # Checked alone, so that a fault is blamed on the file that has it.
    strata = {
        n: key for n, (_, key) in _checked(inherited, parent, str(parent)).subscripted.items()
    }
    if document.get("time_unit", inherited["time_unit"]) != inherited["time_unit"]:
        raise InputError(
            f"{path}: time_unit: the rates that it extends are per {inherited['time_unit']}. "
            "Remove the key."
        )
    return _merge(inherited, {"name": path.stem, **document}, strata)


def _merge(parent: Document, child: Document, strata: dict[str, str]) -> Document:
    """The child's entries replace the parent's. `strata` says that `N_child` is `N[child]`."""
    merged = parent | child
    for table, inherited in parent.items():
        if isinstance(inherited, dict) and isinstance(child.get(table), dict):
            keys = strata if table in MAX_ENTRIES else {}
            own = {keys.get(name, name): entry for name, entry in child[table].items()}
            merged[table] = inherited | {k: overriding(inherited.get(k), own[k]) for k in own}
    return merged


def _text(path: Path) -> str:
    protect(path)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes. Check that it is a model file.")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _parse(text: str, origin: str) -> Document:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{origin} is not valid TOML: {error}. Each key may appear once, and text and "
            'expressions go in quotes, as in mu = "1 / 14".'
        ) from None
