"""What the reader understood and repaired, kept for the result and said once in the log."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

_log = logging.getLogger(__name__)


@dataclass
class Notes:
    """Sentences by topic. A topic is told once, however many sheets or places raise it."""

    texts: dict[str, str] = field(default_factory=dict)
    doubtful: set[str] = field(default_factory=set)

    def add(self, text: str, topic: str | None = None) -> None:
        self.texts.setdefault(topic or text, text)

    def warn(self, text: str, topic: str | None = None) -> None:
        self.add(text, topic)
        self.doubtful.add(topic or text)

    def update(self, other: "Notes") -> None:
        self.texts |= other.texts
        self.doubtful |= other.doubtful

    def log(self) -> None:
        for topic, text in self.texts.items():
            _log.log(logging.WARNING if topic in self.doubtful else logging.INFO, "%s", text)


def summarise(places: Mapping[str, Notes]) -> Notes:
    """One sentence per topic: the first place that has it, and how many more do."""
    by_topic: dict[str, list[str]] = {}
    for name, notes in places.items():
        for topic in notes.texts:
            by_topic.setdefault(topic, []).append(name)
    summary = Notes()
    for topic, (first, *others) in by_topic.items():
        text = f"{first}: {places[first].texts[topic]}"
        if others:
            text += f" Likewise in {several(len(others), 'other place')}: {listing(others)}."
        (summary.warn if topic in places[first].doubtful else summary.add)(text)
    return summary


def several(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], most: int = 4) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def quoted(texts: Iterable[str], most: int = 4) -> str:
    return listing((repr(text[:60]) for text in texts), most)
