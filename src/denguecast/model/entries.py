"""A model file's tables, with each subscripted key written out as one entry per stratum."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from denguecast._util.errors import InputError
from denguecast.model.expression import RESERVED
from denguecast.model.indices import Binding, Indices, Pattern, bindings, count, element


class KeyFault(InputError):
    """A mistake at one key of a model file. `key` is its dotted path, as it was written."""

    key = ""

    @classmethod
    def at(cls, origin: str, key: str, problem: object) -> "KeyFault":
        fault = cls(f"{origin}: {key}: {problem}")
        fault.key = key
        return fault


@contextmanager
def blaming(origin: str, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise KeyFault.at(origin, key, error) from None


class Entry(NamedTuple):
    """One stratum of the key at the dotted path `key`. `content` is the whole key's."""

    key: str
    pattern: Pattern
    binding: Binding
    content: Any

    def part(self, value: Any, indices: Indices) -> Any:
        return element(value, self.binding, indices)


def entries(
    origin: str, path: str, table: Mapping[str, Any], indices: Indices, limit: int
) -> dict[str, Entry]:
    """The table at `path`, by ordinary names. `I[adult]` takes its place from `I[a]`."""
    patterns = {}
    for key in table:
        with blaming(origin, f"{path}.{key}"):
            patterns[key] = Pattern.read(key, indices)
    too_many = f"a model may have at most {limit:,} {path.rpartition('.')[2]}"
    found: dict[str, Entry] = {}
    for key, pattern in patterns.items():
        with blaming(origin, f"{path}.{key}" if pattern.free else path):
            if (size := count(pattern.free, indices)) > limit:
                raise InputError(f"it stands for {size:,}, and {too_many}. Use fewer labels.")
        for binding in bindings(pattern.free, indices):
            name, entry = (
                pattern.name(binding),
                Entry(f"{path}.{key}", pattern, binding, table[key]),
            )
            with blaming(origin, entry.key):
                found[name] = _prevailing(name, found[name], entry) if name in found else entry
        if len(found) > limit:
            raise KeyFault.at(origin, path, f"{too_many}. Merge some.")
    return found


def _prevailing(name: str, *rivals: Entry) -> Entry:
    particular, general = sorted(rivals, key=lambda entry: len(entry.pattern.free))
    if len(general.pattern.free) == len(particular.pattern.free) or (
        general.pattern.written(general.binding) != particular.pattern.written(particular.binding)
    ):
        raise InputError(f"{name} is also defined by {rivals[0].key}. Rename or remove one.")
    return particular._replace(content=overriding(general.content, particular.content))


def overriding(old: Any, new: Any) -> Any:
    """A bare value in the place of a table keeps its range and description."""
    if isinstance(old, dict) and "value" in old and not isinstance(new, dict):
        return {key: value for key, value in old.items() if key != "prior"} | {"value": new}
    return new


def check_name(name: str) -> None:
    if name in RESERVED:
        raise InputError(f"{name!r} already has a meaning in expressions. Rename it.")
    if not re.fullmatch(r"[^\W\d]\w{0,59}", name):
        raise InputError(
            "a name has up to 60 letters, digits and underscores, and no digit first. Rename it."
        )


def line_of(key: str, text: str) -> int | None:
    """The number of the line in a TOML text that comes nearest to defining the dotted `key`."""
    table, lines = "", {}
    for number, line in enumerate(text.splitlines(), 1):
        plain = re.sub(r"""["']""", "", line).strip()
        if header := re.match(r"\[\s*([^\W\d][^#]*?)\s*\]\s*(#|$)", plain):
            table = f"{header[1]}."
            lines[table] = number
        elif "=" in plain:
            lines[f"{table}{plain.partition('=')[0].strip()}."] = number
    # A table's heading says little about one of its keys, which may be inherited.
    least = min(2, key.count(".") + 1)
    paths = [path for path in lines if f"{key}.".startswith(path) and path.count(".") >= least]
    return lines[max(paths, key=len)] if paths else None
