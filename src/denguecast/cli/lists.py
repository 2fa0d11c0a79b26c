"""Callbacks for optional lists of names, numbers and grids."""

import math

import click

_GRID_POINTS = 41
_MAX_GRID_POINTS = 100_000


def names(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> list[str] | None:
    return [name.strip() for text in texts for name in text.split(",")] or None


def numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    return None if text is None else _floats(text, ",", "7,28,91")


def grids(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[float]]:
    """NAME=LOW:HIGH[:COUNT] or NAME=A,B,C."""
    found = {}
    for text in texts:
        name, _, given = (part.strip() for part in text.partition("="))
        if name in found:
            raise click.BadParameter(f"{name} is given twice. Give it once.")
        found[name] = _spaced(given) if ":" in given else _floats(given, ",", "gamma=0.1,0.2")
    return found


def ranges(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, tuple[float, float] | None] | None:
    """NAME, or NAME=LOW:HIGH."""
    found: dict[str, tuple[float, float] | None] = {}
    for text in names(ctx, param, texts) or ():
        name, equals, given = (part.strip() for part in text.partition("="))
        ends = _floats(given, ":", "gamma=0.05:0.2") if equals else None
        if ends is not None and len(ends) != 2:
            raise click.BadParameter(f"{text!r} is not NAME=LOW:HIGH, as in gamma=0.05:0.2.")
        found[name] = None if ends is None else (ends[0], ends[1])
    return found or None


def _spaced(text: str) -> list[float]:
    low, high, count, *extra = (*_floats(text, ":", "T=15:35:21"), _GRID_POINTS)
    if len(extra) > 1 or count % 1 or not 2 <= count <= _MAX_GRID_POINTS:
        raise click.BadParameter(
            f"{text!r} is not LOW:HIGH:COUNT with a count from 2 to {_MAX_GRID_POINTS:,}."
        )
    return [float(f"{low + (high - low) * k / (count - 1):.12g}") for k in range(int(count))]


def _floats(text: str, separator: str, example: str) -> list[float]:
    try:
        parts = [float(part) for part in text.split(separator)]
    except ValueError:
        parts = [math.nan]
    if not all(map(math.isfinite, parts)):
        raise click.BadParameter(f"expected numbers, as in {example}, not {text!r}.")
    return parts
