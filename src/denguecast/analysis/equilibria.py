"""A model's equilibria, and their linear stability from the Jacobian's eigenvalues."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.field import Field, active_states
from denguecast.analysis.offspring import filled, sustained
from denguecast.analysis.settling import search
from denguecast.model.description import Model
from denguecast.model.expression import evaluate

MAX_PATTERNS = 16
_GUESSES = 48


@dataclass(frozen=True)
class Equilibrium:
    """A state at rest. Its eigenvalues are sorted by real and then imaginary part.

    `stability` is "stable", "unstable", "neutral" (the leading eigenvalue has real part 0) or
    "unknown" (the equations have no slope there).
    """

    kind: str
    state: dict[str, float]
    eigenvalues: NDArray[np.complex128]
    stability: str


def find_equilibria(model: Model, free: DiseaseFree | None) -> tuple[list[Equilibrium], list[str]]:
    """The equilibria with no negative state that a search finds, and notes on them."""
    states = active_states(model)
    notes = []
    if counters := [name for name in model.states if name not in states]:
        notes.append(f"Equilibria leave out {', '.join(counters)}, on which no rate depends.")
    if not states:
        return [], notes
    field, found = Field(model, states), []
    start = {name: model.values[name] for name in states}
    lasting: set[str] = set()
    if free is not None:
        start = {name: float(evaluate(free.start[name], model.values)) for name in states}
        lasting = {name for name in free.field.states if start[name] > 0}
        rest = np.array([free.state[name] for name in states])
        if np.isfinite(rest).all():
            found.append(_describe("disease-free", rest, Field(free.model, states), model))
        if free.imports:
            notes.append("R0 and the disease-free state leave out imported infection.")
    patterns = _patterns(model, states, lasting)
    if len(patterns) > MAX_PATTERNS:
        patterns = [*patterns[: MAX_PATTERNS - 1], set(states)]
        notes.append(f"Only {MAX_PATTERNS} patterns of absent states were searched for equilibria.")
    for present in patterns:
        for state in _within(present, field, model, start):
            known = (list(old.state.values()) for old in found)
            if not any(np.allclose(state, other, rtol=1e-6, atol=0) for other in known):
                found.append(_describe(_kind(present, states, free), state, field, model))
    return found, notes


def _patterns(model: Model, states: list[str], lasting: set[str]) -> list[set[str]]:
    """The sets of states that can be positive while the rest stay at 0, such as one serotype's."""
    least = sustained(model, lasting)
    # A state lasts only if what it leads to leads back to it: immunity alone does not.
    seeds = [name for name in states if name in filled(model, sustained(model, least | {name}))]
    patterns = [least]
    for name in seeds:
        for wider in [sustained(model, present | {name}) for present in patterns]:
            if wider not in patterns and len(patterns) <= MAX_PATTERNS:
                patterns.append(wider)
    if (everything := sustained(model, set(states))) not in patterns:
        patterns.append(everything)
    return sorted((present & set(states) for present in patterns), key=len)


def _within(present: set[str], field: Field, model: Model, start: dict[str, float]) -> list[Array]:
    indices = [index for index, name in enumerate(field.states) if name in present]
    constants = field.constants_at(model.values, _GUESSES)
    if not indices:
        origin = np.zeros((1, len(field.states)))
        return list(origin) if (field(origin, constants[:1]).change == 0).all() else []
    initial = np.array([model.values[name] for name in field.states])
    healthy = np.array(list(start.values()))
    sums = field.conserved(model.values, indices)
    totals = sums @ (initial if len(indices) == len(initial) else healthy)[indices]
    return search(field, _guesses(initial), constants, indices, sums, totals)


def _guesses(initial: Array) -> Array:
    """Scattered ever more widely about the initial state."""
    positive = initial[initial > 0]
    typical = np.exp(np.log(positive).mean()) if positive.size else 1.0
    scatter = np.random.default_rng(0).normal(size=(_GUESSES, len(initial)))
    decades = np.linspace(0, 2, _GUESSES)[:, None] * scatter
    lift = 10.0 ** (np.arange(_GUESSES) % 4)[:, None]
    centre = np.where(initial > 0, initial, typical)
    return np.minimum(centre * lift, centre.max()) * 10**decades


def _kind(present: set[str], states: list[str], free: DiseaseFree | None) -> str:
    if free is not None:
        return "endemic" if present & set(free.generation.infected) else "disease-free"
    absent = [name for name in states if name not in present]
    return f"without {', '.join(absent)}" if absent else "coexistence"


def _describe(kind: str, state: Array, field: Field, model: Model) -> Equilibrium:
    named = dict(zip(field.states, state.tolist(), strict=True))
    jacobian = field(state[None], field.constants_at(model.values, 1)).jacobian[0]
    if not np.isfinite(jacobian).all():
        return Equilibrium(kind, named, np.array([], complex), "unknown")
    eigenvalues = np.sort_complex(np.linalg.eigvals(jacobian))
    # Each conserved sum has an eigenvalue of 0, which says nothing about stability.
    conserved = len(field.conserved(model.values, list(range(len(state)))))
    by_size = np.argsort(np.abs(eigenvalues))
    eigenvalues[by_size[:conserved]] = 0
    growth = max(eigenvalues[by_size[conserved:]].real, default=0.0)
    if abs(growth) <= 1e-12 * np.abs(eigenvalues).max():
        return Equilibrium(kind, named, eigenvalues, "neutral")
    return Equilibrium(kind, named, eigenvalues, "stable" if growth < 0 else "unstable")
