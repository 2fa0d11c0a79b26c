"""Columns that split a period's cases into groups that add up, such as ages."""

import re

import numpy as np

from denguecast.data.arrays import combinations
from denguecast.data.detect import words
from denguecast.data.detect.numbers import is_numeric, read_numbers
from denguecast.data.io.table import Column
from denguecast.data.notes import Notes

_ROLES = ("age", "sex", "serotype", "origin")
_AGES = re.compile(r"(de )?\d\d? (a |to )?\d\d?( (years|anos|tahun))?")
_SEXES = [{"m", "f"}, {"male", "female"}, {"masculino", "femenino"}, {"masculino", "feminino"}]
# From the narrowest definition of a case to the widest.
_DEFINITIONS = (r"(lab\w* )?confirm", "probab|provave", "suspe|sospech")
_CLASSIFICATION = {"dx", "diagnosis", "diagnostico", "classification", "clasificacion", "status"}


def is_stratum(column: Column) -> bool:
    """By its header, or by labels such as '5-9' or 'M' and 'F'."""
    role, said = words.role(column.name), words.tokens(column.name)
    if role in _ROLES:  # Numbers label classes under 'Age', and measure under 'Mean age'.
        return not is_numeric(column) or len(said - {"id", "group", "grupo", "cod"}) == 1
    if role or len(column.values) > 30 or is_numeric(column):
        return False
    labels = set(map(words.fold, column.sample()))
    ages = sum(bool(_AGES.fullmatch(label)) for label in labels) > max(len(labels) / 2, 1)
    return ages or any(labels >= sexes for sexes in _SEXES) or bool(said & words.OUTCOME)


def is_classification(column: Column) -> bool:
    """Whether it says how sure each case is, as a column called 'estado' may."""
    labels = column.sample()
    named = any(words.DEFINITION.search(words.meaning(text)) for text in labels)
    return len(labels) < 10 and (named or _has_initials(column))


def _has_initials(column: Column) -> bool:
    """Confirmed, probable and suspected, in Spanish, Portuguese and English alike."""
    labels = {text.upper() for text in column.sample()}
    return bool(words.tokens(column.name) & _CLASSIFICATION and labels and labels <= {*"CPS"})


def are_separate_classes(column: Column, count: Column, keys: list[Column]) -> bool:
    """Whether rows of confirmed, probable and suspected cases count different people.

    Some agencies count the confirmed among the suspected, who are then never the fewer.
    """
    if not 1 < len(column.values) <= len(_DEFINITIONS) or not is_classification(column):
        return False
    if _has_initials(column):
        return True
    widths = [
        next((at for at, name in enumerate(_DEFINITIONS) if re.search(name, label)), None)
        for label in map(words.meaning, column.texts)
    ]
    if None in widths or len(set(widths)) < len(widths):
        return False
    period = combinations([key.codes for key in keys])
    counts = np.full((period.max() + 1, len(widths)), np.nan)
    counts[period, column.codes] = read_numbers(count, None, Notes(), whole=True).values
    steps = np.diff(counts[:, np.argsort(np.array(widths))], axis=1)
    return bool(((steps < 0).sum(axis=0) > max(0.1 * len(steps), 1)).all())
