"""What the reader understood and repaired, kept for the result and said once in the log."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsFloat

import numpy as np

_log = logging.getLogger(__name__)


@dataclass
class Notes:
    """Sentences by topic. A topic is told once, however many sheets or places raise it."""

    texts: dict[str, str] = field(default_factory=dict)
    doubtful: set[str] = field(default_factory=set)
    left_out: dict[str, int] = field(default_factory=dict)

    def add(self, text: str, topic: str | None = None) -> None:
        self.texts.setdefault(topic or text, text)

    def warn(self, text: str, topic: str | None = None) -> None:
        self.add(text, topic)
        self.doubtful.add(topic or text)

    def leave_out(self, rows: int | np.integer, which: str, *, doubtful: bool = False) -> None:
        """Account for rows that are not used. Their numbers add up over sheets."""
        self.left_out[which] = self.left_out.get(which, 0) + int(rows)
        self.texts[which] = f"Left out {several(self.left_out[which], 'row')} {which}."
        self.doubtful |= {which} if doubtful else set()

    def update(self, other: "Notes") -> None:
        self.texts |= other.texts
        for which, rows in other.left_out.items():
            self.leave_out(rows, which)
        self.doubtful |= other.doubtful

    def log(self) -> None:
        for topic, text in self.texts.items():
            _log.log(logging.WARNING if topic in self.doubtful else logging.INFO, "%s", text)


def several(number: SupportsFloat, noun: str) -> str:
    return f"{float(number):,.0f} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], most: int = 4) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def quoted(texts: Iterable[str], most: int = 4) -> str:
    return listing((repr(text[:60]) for text in texts), most)
