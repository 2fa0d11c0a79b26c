"""Sentences, numbers and dates in the reader's language, from the files in `languages/`."""

import datetime
import math
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from denguecast._util.errors import InputError, suggest

LANGUAGES = ("en", "es", "pt")
_ISO_DATE = re.compile(r"\b\d{4}-\d\d-\d\d\b")
_NO_VALUE = "\N{EN DASH}"


@cache
def catalogue(lang: str) -> dict[str, Any]:
    if lang not in LANGUAGES:
        raise InputError(f"There is no report in {lang!r}. {suggest(lang, LANGUAGES)}")
    path = Path(__file__).with_name("languages") / f"{lang}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))


@cache
def _template(lang: str, key: str) -> str:
    section, _, name = key.partition(".")
    return catalogue(lang)[section][name]


@cache
def _sentence(lang: str, frequency: str, key: str) -> str:
    return _template(lang, key).format_map(catalogue(lang)[frequency])


class Words:
    """`words("section.key", name=value)` is a sentence. Any may use the frequency's phrases."""

    def __init__(self, lang: str, frequency: str = "weekly") -> None:
        self.lang, self.frequency = lang, frequency
        self._catalogue = catalogue(lang)
        self._format = self._catalogue["format"]
        self._marks = str.maketrans({",": self._format["thousands"], ".": self._format["decimal"]})

    def __call__(self, key: str, **fields: object) -> str:
        if not fields:
            return _sentence(self.lang, self.frequency, key)
        return _template(self.lang, key).format_map(self._catalogue[self.frequency] | fields)

    def get(self, key: str, default: str, **fields: object) -> str:
        """The sentence, or `default` if the catalogue lacks it or needs other fields."""
        try:
            return self(key, **fields)
        except KeyError:
            return default

    def stored(self, section: str, message: Mapping[str, Any]) -> str:
        """A warning or reason with a `code` and `details`, or else its own English `text`."""
        details = {name: self._detail(value) for name, value in message["details"].items()}
        text = self.get(f"{section}.{message['code']}", message["text"], **details)
        return _ISO_DATE.sub(lambda match: self.period(datetime.date.fromisoformat(match[0])), text)

    def meaning(self, description: str) -> str:
        """A parameter's description, translated if it is one of the default model's."""
        return self._catalogue.get("description", {}).get(description, description)

    def prior(self, text: str) -> str:
        local = re.sub(r"(?<=\d)\.(?=\d)", self._format["decimal"], text.replace(", ", "; "))
        return local.replace("(median", " (" + self("word.median")).replace(
            "; sd", "; " + self("word.sd")
        )

    def span(self, low: float, high: float) -> str:
        return f"{self.number(low)}\N{EN DASH}\N{WORD JOINER}{self.number(high)}"

    def number(self, value: float, decimals: int = 0) -> str:
        if not math.isfinite(value):
            return _NO_VALUE
        if not decimals and 0 <= value < 999:  # most are, and these need no marks
            return str(round(value))
        text = f"{value:z,.{decimals}f}"
        return text.translate(self._marks)

    def rounded(self, value: float, digits: int = 3) -> str:
        """With so many significant digits, and no trailing zeros."""
        if not math.isfinite(value):
            return _NO_VALUE
        short = float(f"{value:.{digits}g}")
        if 0 < abs(short) < 1e-4 or abs(short) >= 1e12:
            return f"{short:g}".replace(".", self._format["decimal"])
        return self.number(short, len(f"{short:.12f}".rstrip("0").partition(".")[2][:10]))

    def percent(self, share: float) -> str:
        return self._format["percent"].format(self.number(100 * share))

    def chance(self, probability: float) -> str:
        """A finite number of draws never shows that something is certain."""
        if not math.isfinite(probability):
            return _NO_VALUE
        if probability > 0.99:
            return "> " + self.percent(0.99)
        return "< " + self.percent(0.01) if probability < 0.01 else self.percent(probability)

    def month(self, date: datetime.date) -> str:
        return self._format["months"][date.month - 1]

    def date(self, date: datetime.date) -> str:
        return f"{date.day}\N{NO-BREAK SPACE}{self.month(date)} {date.year}"

    def period(self, date: datetime.date) -> str:
        """A week by its first day, or a month by its name."""
        return f"{self.month(date)} {date.year}" if self.frequency == "monthly" else self.date(date)

    def _detail(self, value: object) -> object:
        if isinstance(value, int):
            return self.number(value)
        try:
            float(str(value))
        except ValueError:
            return value
        return str(value).replace(".", self._format["decimal"])
