"""Notes and warnings as values. Core functions return them, and only public ones log them.

A message that is a value can travel back from a worker, and be said once for many regions.
"""

import logging
import re
from collections.abc import Iterable
from typing import NamedTuple, Protocol

logger = logging.getLogger("denguecast")

_OPENING = 26


class Message(NamedTuple):
    """`level` is one of `logging`'s. Messages of one `kind` differ only in their details."""

    level: int
    kind: str
    text: str


type Noted[T] = tuple[T, list[Message]]


class Coded(Protocol):
    @property
    def code(self) -> str: ...


def note(template: str, *details: object) -> Message:
    """`template` is for `str.format`, and is the message's kind.

    Without `details` it is finished text, whose kind is its first words, numbers aside.
    """
    if details:
        return Message(logging.INFO, template, template.format(*details))
    return Message(logging.INFO, re.sub(r"[\d.,-]+", "", template)[:_OPENING], template)


def warning(template: str, *details: object) -> Message:
    return note(template, *details)._replace(level=logging.WARNING)


def warnings_from(concerns: Iterable[Coded]) -> list[Message]:
    return [Message(logging.WARNING, concern.code, str(concern)) for concern in concerns]


def log(messages: Iterable[Message]) -> None:
    """Each is said once, however many steps raised it."""
    for message in dict.fromkeys(messages):
        logger.log(message.level, "%s", message.text)


def logged[T](noted: Noted[T]) -> T:
    """The result, once its messages are logged."""
    result, messages = noted
    log(messages)
    return result
