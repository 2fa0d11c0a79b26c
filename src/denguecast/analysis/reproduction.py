"""Reproduction numbers from the next-generation matrix (Diekmann, Heesterbeek and Metz 1990).

They are in its square-root form.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.model.description import Flow, Model
from denguecast.model.expression import TIME, derivative, evaluate, names_in
from denguecast.model.switches import Minimum

_MAX_LOOP = 2
_MAX_LINKS = 24


@dataclass(frozen=True)
class NextGeneration:
    """The infected states' equations, linearised as `(infection - transition) @ infected`.

    The entries are functions of the constants and the current states. At the disease-free state
    the spectral radius is R0; elsewhere it is Rt.
    """

    infected: tuple[str, ...]
    infection: sympy.ImmutableMatrix
    transition: sympy.ImmutableMatrix

    @cached_property
    def matrix(self) -> sympy.ImmutableMatrix:
        """`infection @ inverse(transition)`, over the states in which an infection begins."""
        every = list(range(len(self.infected)))
        entry = [i for i in every if any(term != 0 for term in self.infection.row(i))]
        stay = self.transition.LUsolve(sympy.eye(len(every)).extract(every, entry))
        return sympy.ImmutableMatrix(self.infection.extract(entry, every) * stay)

    def number(self, values: Mapping[str, Any]) -> Array:
        """The spectral radius at these constants and states, which may be arrays."""
        values = {TIME.name: 0.0, **values}
        with np.errstate(all="ignore"):
            if not self.is_simple:
                return _largest_modulus(self.matrix_at(values))
            radii = [_spectral_radius(block, values) for block in self.blocks]
        return reduce(np.maximum, radii)

    @cached_property
    def is_simple(self) -> bool:
        """Whether `matrix` is small. Inverting loops among the infected states makes it vast."""
        loops = [len(group) for group in self.transition.strongly_connected_components()]
        links = sum(term != 0 for term in self.transition) - len(loops)
        return max(loops) <= _MAX_LOOP and links <= _MAX_LINKS

    @cached_property
    def alternates(self) -> bool:
        """Whether every chain of infection takes an even number of steps to come back.

        That is so for a host and a vector, and only then is `number` squared the host's own.
        """
        infects, moves = (np.array(m.tolist()) != 0 for m in (self.infection, self.transition))
        step = infects @ np.linalg.matrix_power(moves, len(moves))
        odd = range(1, len(moves) + 1, 2)
        return not any(np.linalg.matrix_power(step, steps).diagonal().any() for steps in odd)

    def matrix_at(self, values: Mapping[str, Any]) -> Array:
        """`infection @ inverse(transition)` as numbers, over all the infected states."""
        infection, transition = (
            evaluated(self.infection, values),
            evaluated(self.transition, values),
        )
        solvable = np.linalg.slogdet(np.nan_to_num(transition)).sign[..., None, None] != 0
        stay = np.linalg.inv(np.where(solvable, transition, np.eye(len(self.infected))))
        return infection @ np.where(solvable, stay, np.nan)

    @cached_property
    def blocks(self) -> list[sympy.ImmutableMatrix]:
        """Groups that infect each other, such as serotypes. Small ones have a closed form."""
        return [self.matrix.extract(b, b) for b in self.matrix.strongly_connected_components()]


def next_generation(model: Model) -> NextGeneration:
    return _of_structure(model.structure)


@lru_cache(maxsize=32)
def _of_structure(model: Model) -> NextGeneration:
    """Looking it up by the flows themselves would hash them all, for every region."""
    try:
        return _next_generation(tuple(model.states), model.expanded_flows, model.infected)
    except InputError as error:
        raise InputError(f"{model.origin}: {error}") from None


@lru_cache(maxsize=32)
def _next_generation(
    states: tuple[str, ...], flows: tuple[Flow, ...], named: tuple[str, ...] | None
) -> NextGeneration:
    if not any(flow.infects for flow in flows):
        raise InputError("no flow is an infection. Mark those that are with `infects = true`.")
    infected = named or _infected_states(states, flows)
    symbols = [sympy.Symbol(name) for name in infected]
    new, other = sympy.zeros(len(infected), 1), sympy.zeros(len(infected), 1)
    for flow in flows:
        if flow.target in infected:
            (new if flow.infects else other)[infected.index(flow.target)] += flow.rate
        if flow.source in infected:
            other[infected.index(flow.source)] -= flow.rate

    def linearised(rates: sympy.Matrix) -> sympy.ImmutableMatrix:
        # Terms that vanish without infection describe saturation, not who infects whom.
        free = dict.fromkeys(symbols, sympy.S.Zero)
        slopes = ([_joined_powers(derivative(rate, x)) for x in symbols] for rate in rates)
        return sympy.ImmutableMatrix(
            [[0 if slope.xreplace(free) == 0 else slope for slope in row] for row in slopes]
        )

    infection = linearised(new)
    if not infection.values():
        raise InputError(
            "no infection's rate grows with an infected state. Check the `infects` flows, or "
            "list the states under `infected`."
        )
    transition = linearised(-other)
    for name, leaving in zip(infected, transition.diagonal(), strict=True):
        if leaving == 0:
            raise InputError(f"nothing leaves {name}, so Rt is infinite. Add a flow out of it.")
    return NextGeneration(infected, infection, transition)


def _joined_powers(slope: sympy.Expr) -> sympy.Expr:
    """I**k / I as I**(k - 1), which has a value at I = 0."""
    whole = all(power.exp.is_number for power in slope.atoms(sympy.Pow))
    return slope if whole else sympy.powsimp(slope, combine="exp")


def _infected_states(states: tuple[str, ...], flows: tuple[Flow, ...]) -> tuple[str, ...]:
    """Those on a path from a new infection to a state that infects, past no susceptible one."""
    infections = [flow for flow in flows if flow.infects]
    susceptible = {flow.source for flow in infections}
    links = [
        (flow.source, flow.target)
        for flow in flows
        if flow.source and flow.target and flow.target not in susceptible and not flow.infects
    ]
    reached = closure(
        {flow.target for flow in infections if flow.target},
        lambda state: (target for source, target in links if source == state),
    )
    # A state that only dilutes, as R does in I / (S + I + R), infects nobody on its own.
    infectious = {
        name
        for name in reached
        if any(
            name in names_in(flow.rate) and emptied(flow.rate, reached - {name}) != 0
            for flow in infections
        )
    }
    leading = closure(infectious, lambda state: (s for s, target in links if target == state))
    return tuple(name for name in states if name in reached & leading)


def emptied(rate: sympy.Expr, names: Iterable[str]) -> sympy.Expr:
    """`rate` with these names at 0. A power of 0 is 0, and so is a share such as I / (S + I)."""
    return _emptied(rate, names_in(rate).intersection(names))


@lru_cache(maxsize=20_000)
def _emptied(rate: sympy.Expr, names: frozenset[str]) -> sympy.Expr:
    rate = rate.xreplace({sympy.Symbol(name): sympy.S.Zero for name in names})
    rate = rate.replace(lambda part: part.is_Pow and part.base == 0, lambda part: sympy.S.Zero)
    if rate.has(Minimum):
        rate = rate.replace(_is_capped_zero, lambda part: sympy.S.Zero)
    return sympy.S.Zero if rate is sympy.nan else rate


def _is_capped_zero(part: sympy.Expr) -> bool:
    """min(capacity, 0), where the capacity has no minus in it."""
    is_capped = isinstance(part, Minimum) and part.args[1] == 0
    return is_capped and bool(sympy.posify(part.args[0])[0].is_nonnegative)


def closure(start: set[str], neighbours: Callable[[str], Iterable[Any]]) -> set[str]:
    """`start`, and all that can be reached from it."""
    found = set(start)
    while new := {other for state in found for other in neighbours(state)} - found:
        found |= new
    return found


def _spectral_radius(block: sympy.ImmutableMatrix, values: Mapping[str, Any]) -> Any:
    if block.rows == 1:
        return np.abs(evaluate(block[0], values))
    if block.rows == 2:
        a, b, c, d = (evaluate(entry, values) for entry in _entries(block))
        return (a + d) / 2 + np.sqrt((a - d) ** 2 / 4 + b * c)
    return _largest_modulus(evaluated(block, values))


@lru_cache(maxsize=256)
def _entries(matrix: sympy.ImmutableMatrix) -> list[sympy.Expr]:
    """Reading them out of a SymPy matrix takes longer than evaluating them."""
    return list(matrix)


def evaluated(matrix: sympy.ImmutableMatrix, values: Mapping[str, Any]) -> Array:
    """The matrix as numbers, on the last two axes."""
    found = {i: evaluate(entry, values) for i, entry in _nonzero_entries(matrix).items()}
    shape = np.broadcast_shapes(*{np.shape(value) for value in found.values()})
    numbers = np.zeros((*shape, *matrix.shape))
    for (row, column), value in found.items():
        numbers[..., row, column] = value
    return numbers


@lru_cache(maxsize=256)
def _nonzero_entries(matrix: sympy.ImmutableMatrix) -> dict[tuple[int, int], sympy.Expr]:
    return matrix.todok()


def _largest_modulus(matrices: Array) -> Array:
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    radii = np.abs(np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0))).max(axis=-1)
    return np.where(finite, radii, np.nan)
