"""Which place each record belongs to, what the places are called, and finding one by name."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from denguecast._util.errors import InputError, suggest
from denguecast.data.arrays import Days, Ints, combinations, first_rows, rows_by_group
from denguecast.data.detect import words
from denguecast.data.detect.dates import YEAR, parse_label
from denguecast.data.detect.records import Records
from denguecast.data.io.sources import stem
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes, listing, quoted

_UNSPECIFIED = "unspecified"
_PUNCTUATION = re.compile(r"[\W_]+")
_INDENT = re.compile(r"^\.{4,}\s*")
_NUMBERED = re.compile(r"^(\d{2,}) +(?:- +)?(?=\D)")
_NOT_A_NAME = words.CASES | words.WEEK | words.YEAR | words.EPI | {
    "dengue", "sheet", "hoja", "planilha", "data", "datos", "dados", "w", "copy", "copia", "v",
}  # fmt: skip


@dataclass(frozen=True)
class Place:
    """`path` runs from the widest area to the place itself. A subtotal is read only by name."""

    path: tuple[str, ...]
    code: str = ""
    subtotal: bool = False


@dataclass(frozen=True)
class Places:
    """Row `i` belongs to `places[index[i]]`, which is called `names[index[i]]`."""

    places: list[Place]
    names: list[str]
    index: Ints

    def find(self, wanted: str, notes: Notes) -> tuple[str, list[int]]:
        """The name as the file spells it, and the places that make it up: itself, or its parts."""
        key = words.fold(wanted)
        areas = self._areas(key)
        found = [self.names.index(wanted)] if wanted in self.names else self._called(key)
        if len(found) > 1:
            raise self._several(wanted, [self.names[at] for at in found])
        if found:
            path, name = self.places[found[0]].path, self.names[found[0]]
        elif areas:
            # A province and its capital share a name, and the bare name is the province's.
            widest = [path for path in areas if len(path) == min(map(len, areas))]
            if len(widest) > 1:
                raise self._several(wanted, [", ".join(reversed(path)) for path in widest])
            path, name, found = widest[0], widest[0][-1], areas[widest[0]]
        else:
            known = dict.fromkeys([*self.names, *(p for place in self.places for p in place.path)])
            containing = [name for name in known if key and key in words.fold(name)]
            hint = f"Did you mean {quoted(containing)}?" if containing else suggest(wanted, known)
            raise InputError(f"The file has no place called {wanted!r}. {hint}")
        if others := [other for other in areas if other != path and areas[other] != found]:
            notes.warn(
                f"{wanted!r} is read as {' > '.join(path)}, not "
                f"{listing(' > '.join(other) for other in others)} (see --region-column)."
            )
        return name, found

    def _called(self, key: str) -> list[int]:
        found = [at for at, name in enumerate(self.names) if key in _aliases(self.places[at], name)]
        return [at for at in found if not self.places[at].subtotal] or found

    def _areas(self, key: str) -> dict[tuple[str, ...], list[int]]:
        """The areas of any level that go by this name, and the places in each."""
        paths = {p.path[: depth + 1] for p in self.places for depth in range(len(p.path))}
        return {
            path: [at for at, place in enumerate(self.places) if place.path[: len(path)] == path]
            for path in sorted(paths)
            if key.startswith(words.fold(path[-1])) and key in _endings(path)
        }

    def _several(self, wanted: str, names: list[str]) -> InputError:
        return InputError(
            f"{wanted!r} could be any of {quoted(names, 8)}. Give one of these names in full. "
            "A level can be chosen with --region-column."
        )


def _aliases(place: Place, name: str) -> set[str]:
    own = {name, place.code, f"{place.code} {place.path[-1]}", ", ".join(place.path)}
    if place.subtotal:
        own.add(_NUMBERED.sub("", name))
    return {words.fold(alias) for alias in own if alias} - (
        {words.fold(place.path[-1])} if name.startswith(f"{place.path[-1]}, ") else set()
    )


def _endings(path: tuple[str, ...]) -> set[str]:
    """'Cali', 'Cali, Valle' and 'Cali, Valle, Colombia'."""
    return {words.fold(" ".join(reversed(path[start:]))) for start in range(len(path))}


def find_places(records: Records, dates: Days, default: str, notes: Notes) -> Places:
    levels = list(records.kind("place").values()) or _sheets_as_places(records, dates, notes)
    if not levels:
        return Places([Place((default,))], [default], np.zeros(len(records), np.uint8))
    subtotal = np.zeros(len(records), bool)
    if any(map(_INDENT.match, levels[-1].texts)):
        # TabNet indents the municipalities below their region's subtotal.
        subtotal = ~levels[-1].where(_INDENT.match)
        inner = levels[-1].map(lambda text: _INDENT.sub("", text))
        outer = (
            levels[-1].filled_down(subtotal).map(lambda text: "" if _INDENT.match(text) else text)
        )
        levels = [*levels[:-1], outer, _blanked(inner, subtotal)]
    codes = list(records.kind("code").values())
    spelled = combinations([column.codes for column in levels + codes])
    numbered = _is_numbered(levels[-1])
    found = [
        _place(
            [level.texts[level.codes[row]] for level in levels],
            "".join(code[row] for code in codes),
            bool(subtotal[row]),
            numbered,
            records.line_list,
        )
        for row in first_rows(spelled)
    ]
    places, merged = _merge_spellings(found, spelled, None if records.line_list else dates, notes)
    return Places(places, _names(places), merged.astype(np.min_scalar_type(len(places)))[spelled])


def _blanked(column: Column, rows: np.ndarray) -> Column:
    return Column.coded(
        column.name, [*column.texts, ""], np.where(rows, -1, column.codes.astype(int))
    )


def _is_numbered(level: Column) -> bool:
    names = [text for text in level.sample() if not words.is_total(text)]
    return sum(map(bool, map(_NUMBERED.match, names))) > max(0.6 * len(names), 1)


def _place(cells: list[str], code: str, subtotal: bool, numbered: bool, line_list: bool) -> Place:
    cells = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]
    if numbered and (prefix := _NUMBERED.match(cells[-1])):
        code, cells[-1] = prefix[1], cells[-1][prefix.end() :]
    blanks = ("", "NA") if len(cells) > 1 else ("",)
    if line_list and cells[-1] in blanks:
        cells[-1] = _UNSPECIFIED
    cells = [_UNSPECIFIED if _PUNCTUATION.fullmatch(cell) else cell for cell in cells]
    totals = [cell for cell in cells if words.is_total(cell)]
    path = tuple(cell for cell in cells if cell not in blanks and cell not in totals)
    return Place(path or tuple(totals[-1:]) or (_UNSPECIFIED,), code, subtotal or bool(totals))


def _merge_spellings(
    found: list[Place], spelled: Ints, dates: Days | None, notes: Notes
) -> tuple[list[Place], Ints]:
    """Itagüí and ITAGUI are one place, unless both have a count for one period: Ipirá and Ipira."""
    alike: dict[tuple[str, ...], list[int]] = {}
    for at, place in enumerate(found):
        alike.setdefault(tuple(words.fold(name) or name for name in place.path), []).append(at)
    owner = np.arange(len(found))
    groups = [group for group in alike.values() if len(group) > 1]
    rows = rows_by_group(spelled, len(found)) if groups else []
    for group in groups:
        if len({found[at].code for at in group} - {"", "NA"}) > 1:
            continue
        if dates is not None and len({found[at].path for at in group}) > 1:
            own = np.concatenate([np.unique(dates[rows[at]]) for at in group])
            if len(np.unique(own)) < len(own):
                continue
        group.sort(key=lambda at: -len(rows[at]))
        owner[group] = group[0]
        if len(spellings := dict.fromkeys(found[at].path[-1] for at in group)) > 1:
            notes.add(f"Spellings such as {quoted(spellings)} are read as one place.", "spelling")
    kept, merged = np.unique(owner, return_inverse=True)
    return [found[at] for at in kept], merged


def _names(places: list[Place]) -> list[str]:
    """Each place's own name, followed by as many wider ones as it takes to tell it from others."""
    within = Counter(place.path[:depth] for place in places for depth in range(1, len(place.path)))
    larger = {path[-1] for path, members in within.items() if members > 1}
    depths = [2 if p.path[-1] in larger and p.path not in within else 1 for p in places]
    for _ in range(max(len(place.path) for place in places)):
        names = [
            ", ".join(p.path[: -depth - 1 : -1]) for p, depth in zip(places, depths, strict=True)
        ]
        times = Counter(names)
        depths = [depth + (times[name] > 1) for name, depth in zip(names, depths, strict=True)]
    return [
        name if times[name] == 1 else f"{name} ({place.code or at + 1})"
        for at, (name, place) in enumerate(zip(names, places, strict=True))
    ]


def _sheets_as_places(records: Records, dates: Days, notes: Notes) -> list[Column]:
    """Sheets that cover the same periods under different names are different places."""
    if any(key.startswith("place") for key in records.kind("part")):
        return []
    names = records.columns["sheet"].map(_place_in)
    if len(names.values) < 2 or not all(names.texts):
        return []
    dated = ~np.isnat(dates)
    pairs = combinations([names.codes[dated], dates[dated].astype(np.int64)]).max(initial=0) + 1
    if pairs < 1.2 * len(np.unique(dates[dated])):
        return []
    notes.add("Each sheet or file is read as the place that it is named for.")
    return [names]


def _place_in(name: str) -> str:
    """A sheet's name without years and words such as 'dengue'."""
    if parse_label(stem(name)):
        return ""
    parts = re.findall(r"[^\W\d_]+", stem(name))
    kept = [part for part in parts if words.fold(part) not in _NOT_A_NAME]
    plain = len(kept) == len(parts) and not YEAR.search(name)
    return stem(name) if plain else " ".join(kept)
