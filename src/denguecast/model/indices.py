"""Strata such as ages or patches: indices, their labels, and the names that they expand to."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from denguecast._util.errors import InputError, suggest

# Each index's labels, and the label that some of the indices stand for at present.
type Indices = Mapping[str, tuple[str, ...]]
type Binding = Mapping[str, str]

SUBSCRIPTED = r"([^\W\d]\w*)\s*\[([\w\s,]*)\]"


@dataclass(frozen=True)
class Pattern:
    """A name as it is written, such as `contact[child, b]`. A subscript is an index or a label."""

    stem: str
    subscripts: tuple[str, ...] = ()
    free: tuple[str, ...] = ()

    @classmethod
    def read(cls, text: str, indices: Indices) -> "Pattern":
        if not (match := re.fullmatch(SUBSCRIPTED, text.strip())):
            return cls(text)
        subscripts = tuple(part.strip() for part in match[2].split(","))
        known = dict.fromkeys([*indices, *(label for each in indices.values() for label in each)])
        for subscript in subscripts:
            if subscript not in known:
                remedy = suggest(subscript, known) if known else "Declare it under [indices]."
                raise InputError(f"in {text}, {subscript!r} is no index or label. {remedy}")
        free = dict.fromkeys(subscript for subscript in subscripts if subscript in indices)
        return cls(match[1], subscripts, tuple(free))

    def __str__(self) -> str:
        return self.written({})

    def name(self, binding: Binding) -> str:
        """The ordinary name, such as `contact_child_adult`."""
        return "_".join([self.stem, *self._labels(binding)])

    def written(self, binding: Binding) -> str:
        return f"{self.stem}[{', '.join(self._labels(binding))}]" if self.subscripts else self.stem

    def check_bound(self, bound: Sequence[str]) -> None:
        for index in self.free:
            if index not in bound:
                raise InputError(
                    f"in {self}, the index {index} stands for no one label. Put it in the key, "
                    f"add over it with sum(..., {index}), or write a label."
                )

    def _labels(self, binding: Binding) -> list[str]:
        return [binding.get(subscript, subscript) for subscript in self.subscripts]


def read_labels(name: str, table: Mapping[str, Any]) -> tuple[str, ...]:
    """The labels of one entry of `[indices]`: its own list, or that of the index that it names."""
    given = table[name]
    if isinstance(given, str):
        lists = [other for other, entry in table.items() if isinstance(entry, list)]
        if given not in lists:
            raise InputError(f"{given!r} is not an index with a list. {suggest(given, lists)}")
        return read_labels(given, table)
    if not isinstance(given, list) or not given:
        raise InputError('expected labels, such as ["child", "adult"], or the name of an index.')
    labels: dict[str, None] = {}
    for label in given:
        if type(label) not in (str, int) or not re.fullmatch(r"\w+", text := str(label)):
            raise InputError(
                f"the label {str(label)!r} becomes part of names. Use letters, digits and "
                "underscores."
            )
        if text in labels or text in table:
            raise InputError(f"{text!r} is already a label here, or an index. Rename it.")
        labels[text] = None
    return tuple(labels)


def bindings(free: Sequence[str], indices: Indices) -> Iterator[dict[str, str]]:
    """Every choice of labels for the indices in `free`. The last changes fastest."""
    for labels in product(*(indices[index] for index in free)):
        yield dict(zip(free, labels, strict=True))


def count(free: Sequence[str], indices: Indices) -> int:
    return prod(len(indices[index]) for index in free)


def element(value: Any, binding: Binding, indices: Indices) -> Any:
    """One stratum's part of `value`: a single value for all, or lists nested an index deep each."""
    if not isinstance(value, list):
        return value
    for index, label in binding.items():
        labels = indices[index]
        if not isinstance(value, list) or len(value) != len(labels):
            found = len(value) if isinstance(value, list) else 1
            raise InputError(
                f"{index} has {len(labels)} labels, but the values number {found}. Give one for "
                "each label, or a single value for the whole key."
            )
        value = value[labels.index(label)]
    return value
