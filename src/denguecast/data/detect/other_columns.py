"""The columns beside time, place and count: series to keep, strata to add up, and the rest."""

from denguecast.data.detect import strata, words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.detect.time_columns import TIME_KEYS
from denguecast.data.io.table import Column, Sheet


def plainest(table: Sheet, role: str) -> Column | None:
    """Of several such columns, the one with the plainest header."""
    columns = [c for c in with_role(table, role) if role == "resolution" or is_numeric(c)]
    return min(columns, key=lambda c: len(words.tokens(c.name) - {"total"}), default=None)


def _nowcast(table: Sheet, count: Column) -> dict[str, Column]:
    """The publisher's estimate of this count, not of another: 'casos_est' is not for 'casprov'."""
    own = ("nowcast", f"{words.fold(count.name)} ")
    return {
        f"series:{words.role(column.name)}": column
        for column in with_role(table, *words.NOWCASTS)
        if column is not count and is_numeric(column) and words.fold(column.name).startswith(own)
    }


def beside_counts(
    table: Sheet, found: dict[str, Column], taken: list[Column], disease: Column | None
) -> dict[str, Column]:
    """The `series:`, `part:` and `other:` columns of `Records`, from those that are left."""
    columns = _nowcast(table, found["count"])
    taken = [*found.values(), *taken]
    keys = [c for key, c in found.items() if key in TIME_KEYS or key.startswith(("place", "part"))]
    keys += filter(strata.is_stratum, table.columns)
    columns |= {
        f"series:{role}": c
        for role in ("temperature", "severe_cases")
        if (c := plainest(table, role))
    }
    columns = {key: column for key, column in columns.items() if column not in taken}
    for column in table.columns:
        role = words.role(column.name)
        if column in taken or column in columns.values() or not column.name:
            continue
        numeric = is_numeric(column)
        if column is disease:
            columns["part:disease"] = column.map(_class_of_dengue)
        elif (
            strata.is_stratum(column)
            or strata.are_separate_classes(column, found["count"], keys)
            or (role is None and not numeric and _has_total(column))
        ):
            columns[f"part:{words.fold(column.name)}"] = column
        elif role not in ("code", "place", "week", "month", "year") and numeric:
            if not table.melted and column.name not in ("date", "cases"):
                columns.setdefault(f"series:{column.name}", column)
        elif not (role == "code" and len(column.values) == len(column)):
            columns[f"other:{column.name}"] = column
    return columns


def _class_of_dengue(label: str) -> str:
    return "dengue" if words.dengue_form(label) == "plain" else words.fold(label)


def _has_total(column: Column) -> bool:
    return 2 < len(column.values) < 30 and any(map(words.is_total, column.texts))
