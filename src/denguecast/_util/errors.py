"""The errors that users see. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or argument cannot be used as given."""


class SolverError(InputError):
    """The equations could not be integrated to the promised accuracy with these values."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `word`, or lists them if none is near."""
    names = list(known)
    folded = [name.casefold() for name in names]
    close = difflib.get_close_matches(word.casefold()[:100], folded, n=3, cutoff=0.6)
    near = [name for match in dict.fromkeys(close) for name in names if name.casefold() == match]
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    if not names:
        return "There are none to choose from."
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}."
