"""What `analyze` finds, as objects and as JSON."""

from dataclasses import asdict, dataclass, field
from typing import Any

from denguecast._util.json_text import to_json
from denguecast.analysis.equilibria import Equilibrium
from denguecast.analysis.formula import Formula
from denguecast.analysis.identifiability import Identifiability

LEVEL = 0.9


@dataclass(frozen=True)
class Threshold:
    """A number that decides between growth, above 1, and decline: R0, Q or Q0.

    `critical_values` holds, for each parameter that can, the value that alone makes the number 1.
    `intervals` holds a posterior's 5%, 50% and 95% points, of the `value` and the `elasticities`.
    """

    value: float
    formula: Formula | None
    elasticities: dict[str, float] | None
    critical_values: dict[str, float]
    sobol: dict[str, dict[str, float]] | None
    intervals: dict[str, Any] | None


@dataclass(frozen=True)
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

    def __str__(self) -> str:
        from denguecast.analysis.summary import summary

        return summary(self)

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
