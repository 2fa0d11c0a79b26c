"""Which rows count new cases of dengue, and not another disease, deaths or running totals."""

import re

import numpy as np

from denguecast._util.errors import InputError
from denguecast.data.arrays import Mask, combinations
from denguecast.data.detect import filters, words
from denguecast.data.detect.columns import with_role
from denguecast.data.detect.numbers import is_numeric
from denguecast.data.io.table import Column, Sheet
from denguecast.data.notes import Notes, quoted, several
from denguecast.data.options import Options

# Codes of Brazil's SINAN, Colombia's SIVIGILA and Mexico's open data.
_NOT_DENGUE = {
    "classi fin": {"5": "discarded", "13": "chikungunya"},
    "ajuste": {"6": "discarded", "d": "discarded"},
    "estatus caso": {"3": "discarded"},
    "tipo dx": {"d": "discarded"},
}
_EVENT_CODES = {"210": "dengue", "220": "dengue grave"}  # SIVIGILA's.
_DISCARDED = re.compile(r"descart|discard|ruled out|not a case")
_NOT_CASES = ("deaths", "rate", "population", "other disease", "comparison", "measure")
_YES, _NO = {"1", "true", "yes", "y", "si", "sim"}, {"0", "false", "no", "n", "nao", ""}
_MOST_LABELS = 30


def of_dengue_cases(
    table: Sheet, options: Options, line_list: bool, notes: Notes
) -> tuple[Sheet, Column | None]:
    """The table without the other rows, and its column of diseases if it has one."""
    chosen = filters.conditioned(table, options.where)
    table, diseases = _keep_dengue(table, chosen, line_list, notes)
    if not line_list and table.melted != "place":
        settled = [diseases, options.region_column, *(column.name for column in chosen)]
        table = _keep_new_cases(table, settled, notes)
    _warn_of_discarded(table, notes)
    return table, filters.named(table, diseases) if diseases else None


def _keep_dengue(
    table: Sheet, chosen: list[Column], line_list: bool, notes: Notes
) -> tuple[Sheet, str | None]:
    """The rows that are about dengue, and the header of the column of diseases if there is one.

    In a bulletin they are plain dengue, or else its non-severe classes; in a line list, all dengue.
    In the `chosen` columns the user has selected the rows.
    """
    column = _disease_column(table)
    if column is None:
        return table, None
    forms, diseases = _forms(column), [text for text in column.texts if text]
    present = [form for form in ("plain", "class", "severe") if form in forms.texts]
    if column in chosen or not diseases:
        return table, column.name
    if not present:
        if len(diseases) > 1:
            raise InputError(
                f"{column.name!r} has several diseases and none is dengue: {quoted(diseases)}. "
                f'Name the one to read, as in --where "{column.name}=NAME".'
            )
        notes.warn(f"{column.name!r} is {diseases[0]!r}, which may not be dengue.")
        return table, column.name
    rows = forms.where((present if line_list else present[:1]).__contains__)
    plainest = column.where(lambda text: words.count_rank(text) == words.Rank.DENGUE)
    # 'Dengue' is the whole, beside 'Dengue in pregnancy'.
    rows = plainest if plainest.any() and not line_list else rows
    return _keep(table, column, rows, notes), column.name


def _keep_new_cases(table: Sheet, settled: list[str | None], notes: Notes) -> Sheet:
    """A table of counts without the rows that a label or a flag marks as something else.

    The columns with the `settled` headers are left alone.
    """
    for at in range(len(table.columns)):
        column = table.columns[at]
        if column.name in settled or not 1 < len(column.values) < _MOST_LABELS:
            continue
        others = _flagged(table, column) if _is_flag(column) else _labelled_otherwise(column)
        if others is not None and others.any() and not others.all():
            table = _keep(table, column, ~others, notes)
    return table


def _keep(table: Sheet, column: Column, rows: Mask, notes: Notes) -> Sheet:
    taken = column.take(rows).texts
    if others := [text for text in column.texts if text not in taken]:
        why = f"whose {column.name!r} is {quoted(others)}, and read {quoted(taken)} (see --where)"
        notes.leave_out((~rows).sum(), why)
        return table.take(rows)
    if len(taken) > 1:
        notes.add(f"Of {column.name!r}, read {quoted(taken)} (see --where).", "disease")
    return table


def _labelled_otherwise(column: Column) -> Mask | None:
    if words.role(column.name) not in (None, "count", "code") or is_numeric(column):
        return None
    if words.tokens(column.name) & words.OUTCOME:  # Those who died were cases too.
        return None
    if (cases := column.where(lambda text: words.count_rank(text) == words.Rank.CASES)).any():
        return ~cases
    if len(column.values) > 6 and "count" not in map(words.role, column.texts):
        return None  # They may be places, with any names.
    return column.where(
        lambda text: (
            words.role(text) in _NOT_CASES
            or words.count_rank(text) == words.Rank.CUMULATIVE
            or _why_not_dengue(column, text)
        )
    )


def _is_flag(column: Column) -> bool:
    return {text.lower() for text in column.texts} <= _YES | _NO


def _flagged(table: Sheet, column: Column) -> Mask | None:
    """The rows of running totals or of deaths, as Project Tycho marks them."""
    marked = column.where(lambda text: text.lower() in _YES)
    if _marks_running_totals(column):
        return marked
    if words.role(column.name) != "deaths":
        return None
    # Deaths that are only ever 0 or 1 may be a count. A flag tells apart rows that are alike.
    keys = [c for c in table.columns if not is_numeric(c) and c is not column]
    keys += with_role(table, "year", "month", "week", "date", "place", "age", "sex")
    alike = combinations([np.zeros(len(table)), *(key.codes for key in keys)])
    others = alike[~marked]
    tells_apart = np.isin(alike[marked], others).all() and len(np.unique(others)) == len(others)
    return marked if tells_apart or any(map(_marks_running_totals, table.columns)) else None


def _marks_running_totals(column: Column) -> bool:
    said = words.tokens(column.name)
    is_count = said & words.CASES or words.role(column.name) == "deaths"
    return bool("cumulative" in said and not is_count and _is_flag(column))


def _disease_column(table: Sheet) -> Column | None:
    """The column that says which disease a row is about."""
    candidates = []
    for column in table.columns:
        role = words.role(column.name)
        if len(column.values) > 500 or role not in ("disease", "code", "count", None):
            continue
        share = float(_forms(column).filled.mean())
        if role == "disease":
            fits = share > 0 or not is_numeric(column)
        else:  # A column that calls some rows dengue and leaves the rest unsaid classifies them.
            others = column.filled.mean() > 0.8 and any(map(words.names_disease, column.texts))
            fits = share > 0.8 or (share > 0 and bool(others))
        if fits:
            candidates.append((share > 0, role == "disease", len(column.values), column))
    return max(candidates, key=lambda item: item[:3])[-1] if candidates else None


def _forms(column: Column) -> Column:
    codes = _EVENT_CODES if words.fold(column.name) == "cod eve" else {}
    if not codes and is_numeric(column):
        return Column.constant(column.name, "", len(column))
    return column.map(lambda text: words.dengue_form(codes.get(text, text)) or "")


def _why_not_dengue(column: Column, label: str) -> str | None:
    codes = _NOT_DENGUE.get(words.fold(column.name), {})
    if coded := codes.get(label.lower().removesuffix(".0")):
        return coded
    said = words.meaning(label) if label[:1].isalpha() else ""
    return "discarded" if _DISCARDED.match(said) else "negative" if said[:6] == "negati" else None


def _warn_of_discarded(table: Sheet, notes: Notes) -> None:
    """Discarded notifications count, as the newest are not yet classified; but never silently."""
    found = [
        (column, text, why)
        for column in table.columns
        for text in (column.texts if len(column.values) < _MOST_LABELS else [])
        if (why := _why_not_dengue(column, text))
    ]
    tests = {column for column, _, why in found if why == "negative"}
    for column, text, why in found:
        if why != "negative" or len(tests) == 1:  # One test of several does not rule a case out.
            number = several(column.where(text.__eq__).sum(), "row")
            notes.warn(
                f"The counts include {number} of {why} cases in {table.name}. "
                f'To leave such cases out, give --where "{column.name}!={text}".',
                f"{why} {text}",
            )
