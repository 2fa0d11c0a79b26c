"""What `analyze` finds, as objects and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from denguecast._util.display import figure_of, html_view, short_repr
from denguecast._util.json_text import to_json
from denguecast.analysis import summary
from denguecast.analysis.equilibria import Equilibrium
from denguecast.analysis.identifiability import Identifiability
from denguecast.analysis.thresholds import Threshold

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.9


@dataclass(frozen=True, repr=False)
class Analysis:
    """A part that does not apply is None, and `notes` says why.

    `r0` is in the next-generation form. Where infection alternates between a host and a vector,
    its square is `r0_human_to_human`. `rt` maps times to the effective number, in the same form.
    """

    model: str
    time_unit: str
    reproduction: Threshold | None = None
    r0_human_to_human: float | None = None
    rt: dict[float, float] | None = None
    offspring: dict[str, Threshold] | None = None
    equilibria: list[Equilibrium] | None = None
    identifiability: Identifiability | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def r0(self) -> float | None:
        return self.reproduction.value if self.reproduction else None

    @property
    def elasticities(self) -> dict[str, float] | None:
        return self.reproduction.elasticities if self.reproduction else None

    def __repr__(self) -> str:
        r0 = "no R0" if self.r0 is None else f"R0 = {self.r0:.4g} (next-generation form)"
        return short_repr("Analysis", f"{self.model}, {r0}")

    def _repr_html_(self) -> str:
        return html_view("Analysis", str(self))

    def plot(self) -> "Figure":
        """The elasticities of R0."""
        return figure_of(self, "analysis.plot_elasticities")

    def __str__(self) -> str:
        return "\n\n".join("\n".join(lines) for lines in self._sections())

    def to_json(self) -> str:
        """The parts of `reproduction` stand at the top level, and a NaN is null."""
        parts = asdict(self)
        details = parts.pop("reproduction") or dict.fromkeys(Threshold.__annotations__)
        document = {"format_version": 1, "r0": details.pop("value"), **details, **parts}
        if self.rt is not None:
            document["rt"] = {"time": list(self.rt), "value": list(self.rt.values())}
        for equilibrium in document["equilibria"] or ():
            roots = equilibrium["eigenvalues"]
            equilibrium["eigenvalues"] = {"real": roots.real.tolist(), "imag": roots.imag.tolist()}
        if self.identifiability is not None:
            document["identifiability"]["identifiable"] = self.identifiability.identifiable
        return to_json(document)

    def _sections(self) -> Iterator[list[str]]:
        yield [f"{self.model} (time in {self.time_unit}s)"]
        if self.reproduction:
            yield from summary.threshold("R0", self.reproduction, self.r0_human_to_human)
        for name, number in (self.offspring or {}).items():
            yield from summary.threshold(name, number)
        if self.rt:
            yield summary.effective_numbers(self.rt, self.time_unit)
        yield from map(summary.equilibrium, self.equilibria or ())
        if self.identifiability:
            yield summary.identifiability(self.identifiability)
        if self.notes:
            yield summary.notes(self.notes)
