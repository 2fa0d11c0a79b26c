"""The report's sentences, and under `overview` those of `words.toml`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from denguecast.report.language import Words


class OverviewWords(Words):
    def __init__(self, lang: str, frequency: str = "weekly") -> None:
        super().__init__(lang, frequency)
        self._catalogue = self._catalogue | {"overview": sentences()[lang]}


@cache
def sentences() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
