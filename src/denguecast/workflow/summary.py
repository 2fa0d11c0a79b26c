"""Saying once what many regions said."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from denguecast._util.messages import Message
from denguecast.inference.doubts import LEVEL_SHIFT, SURGE
from denguecast.statespace.reporting import STATES

_NAMED, _MOST_NOTES = 3, 6
# A count that is doubted is always named, with its region, so that someone can check it.
_DOUBTS = (*STATES, LEVEL_SHIFT, SURGE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def summarised(said: Iterable[tuple[str, Iterable[Message]]]) -> list[Message]:
    """From each region's messages, one for each kind: the commonest notes, then every warning."""
    kinds: dict[tuple[int, str], dict[str, str]] = defaultdict(dict)
    for region, messages in said:
        for message in messages:
            kinds[message.level, message.kind].setdefault(region, message.text)
    ranked = sorted(kinds.items(), key=lambda item: (item[0][0], -len(item[1])))
    return [
        Message(level, kind, _line(texts) + (_dates(texts) if kind in _DOUBTS else ""))
        for place, ((level, kind), texts) in enumerate(ranked)
        if level >= logging.WARNING or place < _MOST_NOTES or kind in _DOUBTS
    ]


def failure_lines(failed: Mapping[str, str]) -> list[str]:
    """Every region with its reason. Those with the very same reason share a line."""
    by_reason = defaultdict(list)
    for region, reason in failed.items():
        by_reason[reason].append(region)
    return [_about("; ".join(regions), reason) for reason, regions in by_reason.items()]


def _line(texts: Mapping[str, str]) -> str:
    first, text = next(iter(texts.items()))
    example = f", as in {first}" if len(set(texts.values())) > 1 else ""
    return _about(_some(list(texts)) + example, text)


def _dates(texts: Mapping[str, str]) -> str:
    if len(set(texts.values())) == 1 and len(texts) <= _NAMED:
        return ""
    return "".join(f"\n  {name}: {', '.join(_DATE.findall(text))}" for name, text in texts.items())


def _about(subject: str, text: str) -> str:
    return text if text.startswith(f"{subject} has ") else f"{subject}: {text}"


def _some(regions: Sequence[str]) -> str:
    if len(regions) <= _NAMED:
        return "; ".join(regions)
    return f"{len(regions):,} regions ({'; '.join(regions[:_NAMED])}; ...)"
