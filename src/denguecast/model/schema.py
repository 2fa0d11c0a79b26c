"""The keys of a model file: from a TOML document to a `Model`."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import sympy

from denguecast._util.errors import InputError, suggest
from denguecast.model.description import DAYS_PER_UNIT, EFFORT, Flow, Intervention, Model
from denguecast.model.expression import RESERVED, names_in, parse
from denguecast.model.prior import Prior

FORMAT_VERSION = 1
MAX_ENTRIES = {"parameters": 500, "states": 60, "flows": 300}

ROLES = ("population", "transmission", "reporting")
_TOP_KEYS = (
    *("name", "description", "time_unit", "format_version", "extends", "infected"),
    *(*ROLES, *MAX_ENTRIES, "observed", "covariates", "interventions"),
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


def from_document(document: Document, origin: str) -> Model:
    """Check a model file's contents. `origin` names the file in errors."""
    model = _Reader(document, origin).model()
    model.check()
    return model


class _Reader:
    def __init__(self, document: Document, origin: str) -> None:
        self.document = document
        self.origin = origin
        self.names: dict[str, list[str]] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.meanings: dict[str, str] = {}
        self.priors: dict[str, Prior] = {}

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.origin}: {key}: {error}") from None

    def model(self) -> Model:
        self._check_version()
        self._check_keys(self.document, "", _TOP_KEYS, ("name", "time_unit", "states", "flows"))
        self._collect_names()
        parameters, states = self._quantities("parameters"), self._quantities("states")
        flows = {name: self._flow(name) for name in self.names["flows"]}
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

    def _collect_names(self) -> None:
        owner: dict[str, str] = {}
        for table, limit in MAX_ENTRIES.items():
            self.names[table] = list(self._top(table, dict))
            with self.at(table):
                if len(self.names[table]) > limit:
                    raise InputError(f"a model may have at most {limit} {table}. Merge some.")
                if not self.names[table] and table != "parameters":
                    raise InputError("the table is empty. Add at least one entry.")
            for name in self.names[table]:
                with self.at(f"{table}.{name}"):
                    _check_name(name)
                    if name in owner:
                        raise InputError(f"the name is also in [{owner[name]}]. Rename one.")
                    if (table, name) == ("states", "time"):
                        raise InputError("'time' is the first column of results. Rename it.")
                owner[name] = table

    def _parse(self, value: object, *tables: str) -> sympy.Expr:
        return parse(value, [name for table in tables for name in self.names[table]])

    def _quantities(self, table: str) -> dict[str, sympy.Expr]:
        expressions = {}
        for name in self.names[table]:
            key, entry = f"{table}.{name}", self.document[table][name]
            entry = entry if isinstance(entry, dict) else {"value": entry}
            self._check_keys(entry, f"{key}.", _QUANTITY_KEYS[table], ["value"])
            self._keep_meaning(name, key, entry)
            with self.at(key):
                expressions[name] = self._parse(entry["value"], "parameters", "states")
            if "range" in entry:
                with self.at(f"{key}.range"):
                    self.ranges[name] = _range(entry["range"])
            if "prior" in entry:
                self.priors[name] = self._prior(entry["prior"], f"{key}.prior")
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

    def _flow(self, name: str) -> Flow:
        key, entry = f"flows.{name}", self.document["flows"][name]
        with self.at(key):
            _typed(entry, dict)
        self._check_keys(entry, f"{key}.", _FLOW_KEYS, ["rate"])
        self._keep_meaning(name, key, entry)
        for end in ("from", "to"):
            if end in entry:
                with self.at(f"{key}.{end}"):
                    _one_of(entry[end], self.names["states"], "state")
        with self.at(f"{key}.rate"):
            rate = self._parse(entry["rate"], *MAX_ENTRIES)
        with self.at(f"{key}.infects"):
            infects = _typed(entry.get("infects", False), bool)
            if infects and "to" not in entry:
                raise InputError("an infection needs `to`, the state that it leads to. Add it.")
        with self.at(key):
            if entry.get("from") == entry.get("to"):
                raise InputError("it moves nothing. Give it `from`, `to`, or two different states.")
        return Flow(entry.get("from"), entry.get("to"), rate, infects)

    def _observed(self) -> dict[str, sympy.Expr]:
        observed = {}
        for name, value in self._top("observed", dict).items():
            with self.at(f"observed.{name}"):
                _check_name(name)
                observed[name] = self._parse(value, *MAX_ENTRIES)
                used = names_in(observed[name])
                if not used.isdisjoint(self.names["flows"]) and used & set(self.names["states"]):
                    raise InputError("it mixes flows and states. Use one kind only.")
        return observed

    def _covariates(self) -> dict[str, str]:
        covariates = self._top("covariates", dict)
        for name, column in covariates.items():
            with self.at(f"covariates.{name}"):
                _one_of(name, self.names["parameters"], "parameter")
                _typed(column, str)
        return covariates

    def _intervention(self, name: str) -> Intervention:
        key, entry = f"interventions.{name}", self.document["interventions"][name]
        known = [*self.names["parameters"], *self.names["states"]]
        with self.at(key):
            _check_name(name)
            _typed(entry, dict)
            if EFFORT in known:
                raise InputError(f"{EFFORT!r} is its size, so rename the model's own {EFFORT}.")
        self._check_keys(entry, f"{key}.", _INTERVENTION_KEYS, ["changes"])
        with self.at(f"{key}.changes"):
            if not _typed(entry["changes"], dict):
                raise InputError('it is empty. Add one, such as beta = "beta * (1 - effort)".')
        changes = {}
        for target, value in entry["changes"].items():
            with self.at(f"{key}.changes.{target}"):
                _one_of(target, known, "parameter or state")
                changes[target] = parse(value, [*known, EFFORT])
        with self.at(f"{key}.effort"):
            effort = _number(entry.get("effort", entry.get("most_effort", 1)))
        with self.at(f"{key}.most_effort"):
            most = _number(entry.get("most_effort", max(effort, 1)))
        with self.at(key):
            if not 0 < effort <= most:
                raise InputError(f"its effort is {effort:g}. Give one above 0, up to most_effort.")
            return Intervention(changes, effort, most, _typed(entry.get("description", ""), str))

    def _infected(self) -> tuple[str, ...] | None:
        names = self._top("infected", list)
        with self.at("infected"):
            return tuple({_one_of(n, self.names["states"], "state"): 0 for n in names}) or None

    def _role(self, role: str) -> str | None:
        if role not in self.document:
            return None
        with self.at(role):
            return _one_of(self.document[role], self.names["parameters"], "parameter")


def _typed(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        shown = value if isinstance(value, Decimal) else repr(value)
        raise InputError(f"expected {_KINDS[kind]}, not {shown}.")
    return value


def _one_of(value: Any, known: Collection[str] | Mapping[str, Any], kind: str) -> str:
    if _typed(value, str) not in known:
        raise InputError(f"unknown {kind} {value!r}. {suggest(value, known)}")
    return value


def _check_name(name: str) -> None:
    if name in RESERVED:
        raise InputError(f"{name!r} already has a meaning in expressions. Rename it.")
    if not re.fullmatch(r"[^\W\d]\w{0,59}", name):
        raise InputError(
            "a name has up to 60 letters, digits and underscores, and no digit first. Rename it."
        )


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
