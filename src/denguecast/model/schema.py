"""The keys of a model file: from a TOML document to a `Model`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import sympy

from denguecast._util.errors import InputError, suggest
from denguecast.model.description import DAYS_PER_UNIT, EFFORT, Flow, Intervention, Model
from denguecast.model.entries import Entry, blaming, check_name, entries
from denguecast.model.expression import (
    MAX_LENGTH,
    Scope,
    Template,
    names_in,
    parse,
    template,
    unknown_name,
)
from denguecast.model.indices import Pattern, bindings, count, read_labels
from denguecast.model.prior import Prior

FORMAT_VERSION = 1
MAX_ENTRIES = {"parameters": 3000, "states": 200, "flows": 3000}
# The names and numbers in all the subscripted expressions and sums, once they are written out.
MAX_EXPANDED = 30_000

ROLES = ("population", "transmission", "reporting")
_TOP_KEYS = (
    *("name", "description", "time_unit", "format_version", "extends", "infected"),
    *(*ROLES, "indices", *MAX_ENTRIES, "observed", "covariates", "interventions"),
)
_QUANTITY_KEYS = {
    "parameters": ("value", "range", "description", "prior"),
    "states": ("value", "range", "description"),
}
_FLOW_KEYS = ("from", "to", "rate", "infects", "description")
_INTERVENTION_KEYS = ("changes", "effort", "most_effort", "description")
_PRIOR_KEYS = ("family", "median", "sd")
_KINDS = {str: "text in quotes", dict: "a table", list: "a list", bool: "true or false"}

type Document = dict[str, Any]


def from_document(document: Document, origin: str, max_length: float = MAX_LENGTH) -> Model:
    """Check a model file's contents. `origin` names the file in errors."""
    model = _Reader(document, origin, max_length).model()
    model.check()
    return model


class _Reader:
    def __init__(self, document: Document, origin: str, max_length: float) -> None:
        self.document = document
        self.origin = origin
        self.max_length = max_length
        self.at = partial(blaming, origin)
        self.indices: dict[str, tuple[str, ...]] = {}
        self.tables: dict[str, dict[str, Entry]] = {}
        self.templates: dict[str, Template] = {}
        self.expanded = 0
        self.ranges: dict[str, tuple[float, float]] = {}
        self.meanings: dict[str, str] = {}
        self.priors: dict[str, Prior] = {}

    def model(self) -> Model:
        self._check_version()
        self._check_keys(self.document, "", _TOP_KEYS, ("name", "time_unit", "states", "flows"))
        self._read_indices()
        self._collect_names()
        scope = self._scope("parameters", "states")
        parameters, states = (self._quantities(table, scope) for table in _QUANTITY_KEYS)
        flows = self._flows()
        with self.at("time_unit"):
            time_unit = _one_of(self.document["time_unit"], DAYS_PER_UNIT, "unit")
        return Model(
            name=self._top("name", str),
            description=self._top("description", str),
            time_unit=time_unit,
            origin=self.origin,
            parameters=parameters,
            states=states,
            flows=flows,
            ranges=self.ranges,
            meanings=self.meanings,
            priors=self.priors,
            observed=self._observed(),
            covariates=self._covariates(),
            infected=self._infected(),
            population=self._role("population"),
            transmission=self._role("transmission"),
            reporting=self._role("reporting"),
            interventions={n: self._intervention(n) for n in self._top("interventions", dict)},
            subscripted={
                name: (entry.key, entry.pattern.written(entry.binding))
                for table in self.tables.values()
                for name, entry in table.items()
                if entry.pattern.subscripts
            },
        )

    def _top(self, key: str, kind: type) -> Any:
        with self.at(key):
            return _typed(self.document.get(key, kind()), kind)

    def _check_version(self) -> None:
        with self.at("format_version"):
            if self.document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
                raise InputError(f"this release reads {FORMAT_VERSION}. Upgrade denguecast.")

    def _check_keys(
        self, table: Document, prefix: str, known: Collection[str], required: Collection[str]
    ) -> None:
        for key in table:
            with self.at(prefix + key):
                _one_of(key, known, "key")
        for key in required:
            with self.at(prefix + key):
                if key not in table:
                    raise InputError("this key is missing. Add it.")

    def _read_indices(self) -> None:
        table = self._top("indices", dict)
        for name in sorted(table, key=lambda name: isinstance(table[name], str)):
            with self.at(f"indices.{name}"):
                self.indices[name] = read_labels(name, table)

    def _entries(self, path: str, table: Document) -> dict[str, Entry]:
        limit = MAX_ENTRIES.get(path, MAX_ENTRIES["parameters"])
        return entries(self.origin, path, table, self.indices, limit)

    def _collect_names(self) -> None:
        owner: dict[str, str] = {}
        for table in MAX_ENTRIES:
            self.tables[table] = self._entries(table, self._top(table, dict))
            with self.at(table):
                if not self.tables[table] and table != "parameters":
                    raise InputError("the table is empty. Add at least one entry.")
            for name, entry in self.tables[table].items():
                with self.at(entry.key):
                    check_name(name)
                    if name in owner:
                        raise InputError(f"the name {name} is also in [{owner[name]}]. Rename one.")
                    if (table, name) == ("states", "time"):
                        raise InputError("'time' is the first column of results. Rename it.")
                owner[name] = table
        # Travel from a patch to itself moves nobody, and is left out.
        flows = self.tables["flows"]
        self.loops = {name for name, entry in flows.items() if self._is_loop(entry)}
        self.tables["flows"] = {name: flows[name] for name in flows if name not in self.loops}

    def _is_loop(self, flow: Entry) -> bool:
        with self.at(flow.key):
            ends = [str(_typed(flow.content, dict).get(end)) for end in ("from", "to")]
            source, target = (Pattern.read(end, self.indices) for end in ends)
        return source != target and source.name(flow.binding) == target.name(flow.binding)

    def _scope(self, *tables: str) -> Scope:
        named = {name: entry for table in tables for name, entry in self.tables[table].items()}
        patterns = sorted((entry.pattern for entry in named.values()), key=lambda p: len(p.free))
        forms = {pattern.stem: str(pattern) for pattern in patterns if pattern.subscripts}
        zeros = self.loops if "flows" in tables else ()
        return Scope(named, self.indices, forms, zeros, self.max_length)

    def _expression(self, entry: Entry, value: object, scope: Scope) -> sympy.Expr:
        """A key's size is counted in full before any of its strata is built."""
        is_listed, free = isinstance(value, list), entry.pattern.free
        if is_listed or entry.key not in self.templates:
            read = template(entry.part(value, self.indices), scope, free)
            self.templates[entry.key] = read
            self.expanded += read.size * (1 if is_listed else count(free, self.indices))
            if self.indices and self.expanded > MAX_EXPANDED:
                raise InputError(
                    f"with it the model's expressions, written out, have over {MAX_EXPANDED:,} "
                    "names and numbers. Use fewer labels, or name a sum that is repeated."
                )
        return self.templates[entry.key].build(entry.binding)

    def _named(self, text: Any, entry: Entry, scope: Scope, kind: str) -> str:
        """The ordinary name that `text` stands for in the stratum of `entry`."""
        pattern = Pattern.read(_typed(text, str), self.indices)
        pattern.check_bound(entry.pattern.free)
        if pattern.name(entry.binding) not in scope.names:
            raise unknown_name(kind, pattern, entry.binding, scope)
        return pattern.name(entry.binding)

    def _quantities(self, table: str, scope: Scope) -> dict[str, sympy.Expr]:
        expressions = {}
        for name, entry in self.tables[table].items():
            key, keys = entry.key, entry.content
            keys = keys if isinstance(keys, dict) else {"value": keys}
            self._check_keys(keys, f"{key}.", _QUANTITY_KEYS[table], ["value"])
            self._keep_meaning(name, key, keys)
            with self.at(key):
                expressions[name] = self._expression(entry, keys["value"], scope)
            if "range" in keys:
                with self.at(f"{key}.range"):
                    self.ranges[name] = _range(keys["range"])
            if "prior" in keys:
                self.priors[name] = self._prior(keys["prior"], f"{key}.prior")
        return expressions

    def _keep_meaning(self, name: str, key: str, entry: Document) -> None:
        if "description" in entry:
            with self.at(f"{key}.description"):
                self.meanings[name] = _typed(entry["description"], str)

    def _prior(self, entry: Any, key: str) -> Prior:
        with self.at(key):
            _typed(entry, dict)
        self._check_keys(entry, f"{key}.", _PRIOR_KEYS, _PRIOR_KEYS)
        with self.at(key):
            return Prior(
                _typed(entry["family"], str), _number(entry["median"]), _number(entry["sd"])
            )

    def _flows(self) -> dict[str, Flow]:
        states, everything = self._scope("states"), self._scope(*MAX_ENTRIES)
        return {name: self._flow(name, states, everything) for name in self.tables["flows"]}

    def _flow(self, name: str, states: Scope, everything: Scope) -> Flow:
        entry = self.tables["flows"][name]
        key, keys, ends = entry.key, entry.content, {}
        self._check_keys(keys, f"{key}.", _FLOW_KEYS, ["rate"])
        self._keep_meaning(name, key, keys)
        for end in ("from", "to"):
            if end in keys:
                with self.at(f"{key}.{end}"):
                    ends[end] = self._named(keys[end], entry, states, "state")
        with self.at(f"{key}.rate"):
            rate = self._expression(entry, keys["rate"], everything)
        with self.at(f"{key}.infects"):
            infects = _typed(keys.get("infects", False), bool)
            if infects and "to" not in keys:
                raise InputError("an infection needs `to`, the state that it leads to. Add it.")
        with self.at(key):
            if ends.get("from") == ends.get("to"):
                raise InputError("it moves nothing. Give it `from`, `to`, or two different states.")
        return Flow(ends.get("from"), ends.get("to"), rate, infects)

    def _observed(self) -> dict[str, sympy.Expr]:
        observed, scope = {}, self._scope(*MAX_ENTRIES)
        for name, entry in self._entries("observed", self._top("observed", dict)).items():
            with self.at(entry.key):
                check_name(name)
                observed[name] = self._expression(entry, entry.content, scope)
                used = names_in(observed[name])
                if used & self.tables["flows"].keys() and used & self.tables["states"].keys():
                    raise InputError("it mixes flows and states. Use one kind only.")
        return observed

    def _covariates(self) -> dict[str, str]:
        covariates = {}
        for name, entry in self._entries("covariates", self._top("covariates", dict)).items():
            with self.at(entry.key):
                _one_of(name, self.tables["parameters"], "parameter")
                covariates[name] = _typed(entry.part(entry.content, self.indices), str)
        return covariates

    def _intervention(self, name: str) -> Intervention:
        key, entry = f"interventions.{name}", self.document["interventions"][name]
        scope = self._scope("parameters", "states")
        known, scope = scope.names, replace(scope, names=[*scope.names, EFFORT])
        with self.at(key):
            check_name(name)
            _typed(entry, dict)
            if EFFORT in known:
                raise InputError(f"{EFFORT!r} is its size, so rename the model's own {EFFORT}.")
        self._check_keys(entry, f"{key}.", _INTERVENTION_KEYS, ["changes"])
        with self.at(f"{key}.changes"):
            if not _typed(entry["changes"], dict):
                raise InputError('it is empty. Add one, such as beta = "beta * (1 - effort)".')
        changes = {}
        for target, change in self._entries(f"{key}.changes", entry["changes"]).items():
            with self.at(change.key):
                _one_of(target, known, "parameter or state")
                changes[target] = self._expression(change, change.content, scope)
        with self.at(f"{key}.effort"):
            effort = _number(entry.get("effort", entry.get("most_effort", 1)))
        with self.at(f"{key}.most_effort"):
            most = _number(entry.get("most_effort", max(effort, 1)))
        with self.at(key):
            if not 0 < effort <= most:
                raise InputError(f"its effort is {effort:g}. Give one above 0, up to most_effort.")
            return Intervention(changes, effort, most, _typed(entry.get("description", ""), str))

    def _infected(self) -> tuple[str, ...] | None:
        written, names = self._top("infected", list), []
        with self.at("infected"):
            for pattern in (Pattern.read(_typed(text, str), self.indices) for text in written):
                for binding in bindings(pattern.free, self.indices):
                    names.append(_one_of(pattern.name(binding), self.tables["states"], "state"))
        return tuple(dict.fromkeys(names)) or None

    def _role(self, role: str) -> str | None:
        if role not in self.document:
            return None
        with self.at(role):
            pattern = Pattern.read(_typed(self.document[role], str), self.indices)
            if pattern.free:
                raise InputError(
                    f"it names one parameter, not one for each {pattern.free[0]}. Add one, and "
                    f"define {pattern} as multiples of it."
                )
            return _one_of(pattern.name({}), self.tables["parameters"], "parameter")


def _typed(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        shown = value if isinstance(value, Decimal) else repr(value)
        raise InputError(f"expected {_KINDS[kind]}, not {shown}.")
    return value


def _one_of(value: Any, known: Collection[str] | Mapping[str, Any], kind: str) -> str:
    if _typed(value, str) not in known:
        raise InputError(f"unknown {kind} {value!r}. {suggest(value, known)}")
    return value


def _number(value: object) -> float:
    expression = parse(value, ())
    if not expression.is_number:
        raise InputError(f"expected a number, not {value!r}.")
    return float(expression)


def _range(value: Any) -> tuple[float, float]:
    if len(_typed(value, list)) != 2:
        raise InputError("expected two numbers. Write it as [low, high].")
    low, high = map(_number, value)
    if low >= high:
        raise InputError(f"{low:g} is not below {high:g}. Write it as [low, high].")
    return low, high
