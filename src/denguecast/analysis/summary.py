"""The parts of an analysis as lines of text for people."""

import textwrap
from collections.abc import Mapping, Sequence

from denguecast.analysis.equilibria import Equilibrium
from denguecast.analysis.identifiability import Identifiability
from denguecast.analysis.thresholds import Threshold

_MEANINGS = {
    "R0": "next-generation form",
    "Q": "offspring of each individual, with no other population present",
    "Q0": "offspring of each individual, among the other populations",
}


def threshold(name: str, number: Threshold, squared: float | None = None) -> list[list[str]]:
    """Two sections: the number, and what moves it."""
    lines = _headline(name, number)
    if squared is not None:
        lines.insert(1, f"  From human to human, its square: {squared:.5g}")
    return [lines, _parameters(name, number)]


def effective_numbers(rt: Mapping[float, float], time_unit: str) -> list[str]:
    if list(rt) == [0]:
        return [f"Rt at the start = {rt[0]:.5g} (next-generation form)"]
    rows = [[f"{time:g}", f"{value:.4g}"] for time, value in rt.items()]
    return ["Rt (next-generation form)", *_table([[time_unit, "Rt"], *rows])]


def equilibrium(found: Equilibrium) -> list[str]:
    state = ", ".join(f"{name}={value:.6g}" for name, value in found.state.items())
    roots = ", ".join(
        f"{root.real:.4g}" + (f"+-{root.imag:.4g}i" if root.imag else "")
        for root in found.eigenvalues[::-1]
        if root.imag >= 0
    )
    return [
        f"Equilibrium ({found.kind}): {found.stability}",
        _paragraph(state),
        _paragraph(f"Eigenvalues: {roots or 'undefined'}"),
    ]


def identifiability(found: Identifiability) -> list[str]:
    known = [f"Identifiable: {', '.join(found.identifiable)}."] if found.identifiable else []
    rank = f"rank {found.rank} of {len(found.unknown)}"
    return [
        f"Identifiability from {', '.join(found.observed)}: {rank}",
        *map(_paragraph, known + found.warnings),
    ]


def notes(texts: Sequence[str]) -> list[str]:
    return ["Notes", *(_paragraph(text, "- ") for text in texts)]


def _headline(name: str, number: Threshold) -> list[str]:
    lines = [f"{name} = {number.value:.5g} ({_MEANINGS[name]})"]
    if number.intervals:
        lines.append(f"  Posterior median and 90% interval: {_interval(number.intervals['value'])}")
    if number.formula:
        lines += [f"  Formula: {number.formula.text}", f"  LaTeX: {number.formula.latex}"]
    return lines


def _parameters(name: str, number: Threshold) -> list[str]:
    slopes, sobol = number.elasticities or {}, number.sobol or {}
    spreads = (number.intervals or {}).get("elasticities") or {}
    shown = [p for p in sorted(slopes, key=lambda p: -abs(slopes[p])) if slopes[p]]
    headings = ["Sobol first", "total"] if sobol else ["", ""]
    rows = [["parameter", "elasticity", f"{name} = 1 at", *headings]]
    for p in dict.fromkeys(
        [*shown, *number.critical_values, *(p for p in sobol if sobol[p]["total"])]
    ):
        slope = _interval(spreads[p]) if p in spreads else f"{slopes.get(p, 0):.4g}"
        critical = f"{number.critical_values[p]:.5g}" if p in number.critical_values else ""
        shares = [f"{sobol[p][kind]:z.2f}" if p in sobol else "" for kind in ("first", "total")]
        rows.append([p, slope, critical, *shares])
    return _table(rows)


def _interval(points: Sequence[float]) -> str:
    low, middle, high = points
    return f"{middle:.4g} ({low:.4g} to {high:.4g})"


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _paragraph(text: str, bullet: str = "") -> str:
    first, later = f"  {bullet}", " " * (2 + len(bullet))
    return textwrap.fill(text, 96, initial_indent=first, subsequent_indent=later)
