"""An analysis as text for people."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from denguecast.analysis.equilibria import Equilibrium
    from denguecast.analysis.findings import Analysis, Threshold

_MEANINGS = {
    "R0": "next-generation form",
    "Q": "offspring of each individual, with no other population present",
    "Q0": "offspring of each individual, among the other populations",
}


def summary(analysis: "Analysis") -> str:
    title = f"{analysis.model} (time in {analysis.time_unit}s)"
    return "\n\n".join("\n".join(lines) for lines in ([title], *_sections(analysis)))


def _sections(analysis: "Analysis") -> Iterator[list[str]]:
    if analysis.reproduction:
        lines = _headline("R0", analysis.reproduction)
        if analysis.r0_human_to_human is not None:
            lines.insert(1, f"  From human to human, its square: {analysis.r0_human_to_human:.5g}")
        yield from (lines, _parameters("R0", analysis.reproduction))
    for name, number in (analysis.offspring or {}).items():
        yield from (_headline(name, number), _parameters(name, number))
    if analysis.rt and list(analysis.rt) == [0]:
        yield [f"Rt at the start = {analysis.rt[0]:.5g} (next-generation form)"]
    elif analysis.rt:
        rows = [[f"{time:g}", f"{value:.4g}"] for time, value in analysis.rt.items()]
        yield ["Rt (next-generation form)", *_table([[analysis.time_unit, "Rt"], *rows])]
    yield from map(_equilibrium, analysis.equilibria or ())
    if found := analysis.identifiability:
        known = [f"Identifiable: {', '.join(found.identifiable)}."] if found.identifiable else []
        yield [
            f"Identifiability from {', '.join(found.observed)}: "
            f"rank {found.rank} of {len(found.unknown)}",
            *map(_paragraph, known + found.warnings),
        ]
    if analysis.notes:
        yield ["Notes", *(_paragraph(note, "- ") for note in analysis.notes)]


def _headline(name: str, number: "Threshold") -> list[str]:
    lines = [f"{name} = {number.value:.5g} ({_MEANINGS[name]})"]
    if number.intervals:
        lines.append(f"  Posterior median and 90% interval: {_interval(number.intervals['value'])}")
    if number.formula:
        lines += [f"  Formula: {number.formula.text}", f"  LaTeX: {number.formula.latex}"]
    return lines


def _parameters(name: str, number: "Threshold") -> list[str]:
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


def _equilibrium(equilibrium: "Equilibrium") -> list[str]:
    state = ", ".join(f"{name}={value:.6g}" for name, value in equilibrium.state.items())
    roots = ", ".join(
        f"{root.real:.4g}" + (f"+-{root.imag:.4g}i" if root.imag else "")
        for root in equilibrium.eigenvalues[::-1]
        if root.imag >= 0
    )
    return [
        f"Equilibrium ({equilibrium.kind}): {equilibrium.stability}",
        _paragraph(state),
        _paragraph(f"Eigenvalues: {roots or 'undefined'}"),
    ]


def _interval(points: Sequence[float]) -> str:
    low, middle, high = points
    return f"{middle:.4g} ({low:.4g} to {high:.4g})"


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _paragraph(text: str, bullet: str = "") -> str:
    first, later = f"  {bullet}", " " * (2 + len(bullet))
    return textwrap.fill(text, 96, initial_indent=first, subsequent_indent=later)
