import re
from string import Formatter

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from denguecast import InputError
from denguecast.forecasting.alerts.levels import REASONS, AlertLevel
from denguecast.report.language import LANGUAGES, Words, catalogue
from denguecast.results import concerns

STORED = {"warning": concerns.MESSAGES, "reason": REASONS}


def fields(text, phrases):
    return {name for _, name, _, _ in Formatter().parse(text) if name} - set(phrases)


@pytest.mark.parametrize("lang", ["es", "pt"])
def test_every_sentence_is_translated_with_the_same_fields(lang):
    english, other = catalogue("en"), catalogue(lang)
    assert other["weekly"].keys() == other["monthly"].keys()
    sections = {n: s for n, s in english.items() if n not in ("format", "weekly", "monthly")}
    for name, section in (sections | STORED).items():
        assert other[name].keys() == section.keys()
        for key, text in section.items():
            # A warning's own `periods` is a number, which takes the place of the phrase.
            wanted = fields(text, english["weekly"])
            assert fields(other[name][key], other["weekly"]) == wanted, (name, key)


def test_every_alert_level_has_a_name():
    assert catalogue("en")["level"].keys() == {level.code for level in AlertLevel}


@pytest.mark.parametrize(
    ("lang", "number", "date"),
    [
        ("en", "12,345.68", "3 Aug 2025"),
        ("es", "12 345,68", "3 ago 2025"),
        ("pt", "12.345,68", "3 ago 2025"),
    ],
)
def test_numbers_and_dates_are_written_as_the_language_does(lang, number, date):
    words = Words(lang)
    assert re.sub(r"\s", " ", words.number(12345.678, 2)) == number
    assert re.sub(r"\s", " ", words.period(pd.Timestamp("2025-08-03"))) == date


@given(st.floats(1e-9, 1e15), st.sampled_from([-1, 1]), st.integers(1, 6))
def test_a_rounded_number_reads_back_as_itself(size, sign, digits):
    text = Words("pt").rounded(sign * size, digits)
    assert float(text.replace(".", "").replace(",", ".")) == float(f"{sign * size:.{digits}g}")


def test_a_chance_is_never_shown_as_a_certainty():
    assert [Words("en").chance(p) for p in (0, 0.5, 1)] == ["< 1%", "50%", "> 99%"]


def test_a_stored_warning_is_translated_or_else_kept():
    stale = {"code": "stale", "details": {"date": "2024-12-01", "periods": 3}, "text": "Old."}
    words = Words("pt", "monthly")
    assert "no mês de dez 2024" in words.stored("warning", stale)
    assert words.stored("warning", stale | {"code": "from_a_later_version"}) == "Old."
    assert words.stored("warning", stale | {"details": {}}) == "Old."


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match=", ".join(LANGUAGES)):
        Words("fr")
