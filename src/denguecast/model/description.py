"""The symbolic description of a model, from which every solver and analysis is derived."""

import math
import textwrap
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

import numpy as np
import sympy

from denguecast._util.display import html_view
from denguecast._util.errors import InputError, suggest
from denguecast.model.entries import KeyFault
from denguecast.model.expression import TIME, evaluate, names_in, parse, to_text
from denguecast.model.prior import Prior

DAYS_PER_UNIT = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
MAX_TERMS = 20_000
EFFORT = "effort"
_STRUCTURE = (
    "structure",
    "_uses",
    "_order",
    "_expansions",
    "constants",
    "rates",
    "expanded_flows",
    "pools",
)

type Values = Mapping[str, float | str]


@dataclass(frozen=True)
class Flow:
    """A rate that leaves `source` and enters `target`; either may be outside the model."""

    source: str | None
    target: str | None
    rate: sympy.Expr
    infects: bool = False


@dataclass(frozen=True)
class Intervention:
    """New values of parameters or states, as expressions of the old ones and of `effort`.

    `effort` is the usual amount, and `most_effort` the most that could be made.
    """

    changes: Mapping[str, sympy.Expr]
    effort: float = 1.0
    most_effort: float = 1.0
    description: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model. `load_model` makes one, and `with_values` a changed copy.

    `parameters` and `states` hold the expressions as written, with exact numbers; a state's is its
    initial value. The other fields are the model file's keys, but for `subscripted`: for a name
    such as `S_child` it holds the key that defined it, and `S[child]`.
    """

    name: str
    time_unit: str
    parameters: Mapping[str, sympy.Expr]
    states: Mapping[str, sympy.Expr]
    flows: Mapping[str, Flow]
    origin: str
    description: str = ""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    observed: Mapping[str, sympy.Expr] = field(default_factory=dict)
    covariates: Mapping[str, str] = field(default_factory=dict)
    infected: tuple[str, ...] | None = None
    population: str | None = None
    transmission: str | None = None
    reporting: str | None = None
    interventions: Mapping[str, Intervention] = field(default_factory=dict)
    subscripted: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        states = textwrap.shorten(", ".join(self.states), 60, placeholder=" ...")
        return f"<Model {self.name}: {states}; time in {self.time_unit}s>"

    def _repr_html_(self) -> str:
        import pandas as pd

        flows = pd.DataFrame(
            [(n, f.source or "", f.target or "", to_text(f.rate)) for n, f in self.flows.items()],
            columns=["flow", "from", "to", "rate"],
        )
        tables = (
            pd.DataFrame(
                [(name, f"{self.values[name]:.6g}", self.meanings.get(name, "")) for name in names],
                columns=[kind, "at time 0", "meaning"],
            )
            for kind, names in (("state", self.states), ("parameter", self.parameters))
        )
        return html_view(f"Model {self.name}, with time in {self.time_unit}s", flows, *tables)

    def with_values(self, values: Values | None) -> Self:
        """Override parameters or initial states. What uses them follows; their priors go."""
        if not values:
            return self
        self.check_settable(values)
        parameters, states = dict(self.parameters), dict(self.states)
        for name, value in values.items():
            try:
                expression = parse(value, [*self.parameters, *self.states])
            except InputError as error:
                raise InputError(f"Cannot set {name}: {error}") from None
            (parameters if name in parameters else states)[name] = expression
        changed = replace(
            self,
            parameters=parameters,
            states=states,
            priors={name: prior for name, prior in self.priors.items() if name not in values},
            covariates={name: col for name, col in self.covariates.items() if name not in values},
        )
        if any(self._uses[name] or names_in(changed._definitions[name]) for name in values):
            changed.check()
        else:  # numbers in the place of numbers leave the structure as it was
            vars(changed).update({name: getattr(self, name) for name in _STRUCTURE})
            numbers = {name: evaluate(changed._definitions[name], {}) for name in values}
            vars(changed)["_numbers"] = self.evaluate(numbers)
            changed._check_values()
        return changed

    def check_settable(self, names: Collection[str]) -> None:
        known = [*self.parameters, *self.states]
        for name in names:
            if name not in known:
                raise InputError(
                    f"{self.origin} has no parameter or state {name!r}. {suggest(name, known)}"
                )

    def check(self) -> None:
        """Refuse cycles, definitions that grow without bound, and values that are not finite."""
        terms: dict[str, int] = {}
        for name in self._order:
            terms[name] = sum(terms.get(node, 1) for node in _nodes(self._definitions[name]))
            if terms[name] > MAX_TERMS:
                raise self.error(name, f"written out, it has over {MAX_TERMS} terms. Simplify it.")
        self._check_values()

    def _check_values(self) -> None:
        for name, value in self.values.items():
            if not math.isfinite(value):
                raise self.error(
                    name,
                    f"its value at the start is {value}. Look for a division by zero, an "
                    "overflow, or the root or logarithm of a negative number.",
                )

    def error(self, name: str, problem: str) -> InputError:
        """An error that points at the key which defines `name`."""
        table = "states" if name in self.states else "flows" if name in self.flows else "parameters"
        if name in self.subscripted:
            key, stratum = self.subscripted[name]
            return KeyFault.at(self.origin, key, f"for {stratum}, {problem}")
        return KeyFault.at(self.origin, f"{table}.{name}", problem)

    def evaluate(self, given: Mapping[str, Any], library: Any = np) -> dict[str, Any]:
        """Every parameter and state at time 0, with `given` (arrays or tensors) in their place."""
        values = self._numbers | {name: given[name] for name in given if name in self._numbers}
        return self._evaluated(self.depending_on(given), values, library)

    def _evaluated(
        self, names: Iterable[str], known: Mapping[str, Any], library: Any
    ) -> dict[str, Any]:
        values = {TIME.name: np.float64(0), **known}
        with np.errstate(all="ignore"):
            for name in names:
                if name not in self.flows:
                    values[name] = evaluate(self._definitions[name], values, library)
        del values[TIME.name]
        return values

    @cached_property
    def _numbers(self) -> dict[str, np.float64]:
        return self._evaluated(self._order, {}, np)

    @cached_property
    def values(self) -> dict[str, float]:
        """Every parameter and state at time 0, as numbers."""
        return {name: float(value) for name, value in self._numbers.items()}

    @cached_property
    def structure(self) -> "Model":
        """Shared by copies that differ only in numbers, as a country's regions do. A cache key."""
        return self

    def depending_on(self, names: Collection[str]) -> tuple[str, ...]:
        """The names whose definitions use any of `names`, each after those that it uses."""
        return _depending_on(self.structure, frozenset(names))

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """The parameters that depend on neither time nor the states."""
        moving = set(self.depending_on([TIME.name, *self.states]))
        return tuple(name for name in self.parameters if name not in moving)

    def expand(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression` in terms of time, the states and the constants alone."""
        return expression.xreplace(self._expansions)

    @cached_property
    def rates(self) -> dict[str, sympy.Expr]:
        """Each flow's rate, expanded."""
        return {name: self._expansions[sympy.Symbol(name)] for name in self.flows}

    @cached_property
    def expanded_flows(self) -> tuple[Flow, ...]:
        return tuple(replace(flow, rate=self.rates[name]) for name, flow in self.flows.items())

    @cached_property
    def pools(self) -> list[list[str]]:
        return pools(self.states, self.flows.values())

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        """Each state's rate of change, expanded."""
        return net_change(self.states, self.expanded_flows)

    @cached_property
    def _expansions(self) -> dict[sympy.Symbol, sympy.Expr]:
        expansions: dict[sympy.Symbol, sympy.Expr] = {}
        fixed = {*self.states, *self.constants}
        for name in self._order:
            if name not in fixed:
                expansions[sympy.Symbol(name)] = self._definitions[name].xreplace(expansions)
        return expansions

    @cached_property
    def _definitions(self) -> dict[str, sympy.Expr]:
        return {**self.parameters, **self.states, **{n: f.rate for n, f in self.flows.items()}}

    @cached_property
    def _uses(self) -> dict[str, frozenset[str]]:
        return {name: names_in(expression) for name, expression in self._definitions.items()}

    @cached_property
    def _order(self) -> list[str]:
        graph = {name: sorted(used - {TIME.name}) for name, used in self._uses.items()}
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise self.error(
                cycle[0],
                f"its definition is a cycle ({' -> '.join(cycle)}). Give one of these a number.",
            ) from None


def net_change(states: Iterable[str], flows: Iterable[Flow]) -> dict[str, sympy.Expr]:
    """For each state, the rates of the flows that enter it minus those of the flows that leave."""
    terms: dict[str, list[sympy.Expr]] = {name: [] for name in states}
    for flow in flows:
        if flow.source:
            terms[flow.source].append(-flow.rate)
        if flow.target:
            terms[flow.target].append(flow.rate)
    return {name: sympy.Add(*parts) for name, parts in terms.items()}


def pools(states: Collection[str], flows: Iterable[Flow]) -> list[list[str]]:
    """The groups of states that flows connect, such as the people and the mosquitoes."""
    pool_of = {name: [name] for name in states}
    for flow in flows:
        if flow.source and flow.target and pool_of[flow.source] is not pool_of[flow.target]:
            members = {*pool_of[flow.source], *pool_of[flow.target]}
            joined = [name for name in states if name in members]
            pool_of.update(dict.fromkeys(joined, joined))
    return [pool for name, pool in pool_of.items() if pool[0] == name]


@lru_cache(maxsize=256)
def _depending_on(model: Model, names: frozenset[str]) -> tuple[str, ...]:
    reached = set(names)
    for name in model._order:
        if model._uses[name] & reached:
            reached.add(name)
    return tuple(name for name in model._order if name in reached and name not in names)


@lru_cache(maxsize=8192)
def _nodes(expression: sympy.Expr) -> tuple[str, ...]:
    """The name at each node of the tree, which is empty for all but symbols."""
    return tuple(getattr(node, "name", "") for node in sympy.preorder_traversal(expression))
