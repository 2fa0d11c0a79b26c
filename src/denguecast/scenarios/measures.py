"""The interventions that were asked for, checked, and what they do to parameters and states."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest
from denguecast.model.description import EFFORT, Intervention, Model, Values
from denguecast.model.expression import evaluate, names_in, parse, to_text
from denguecast.statespace.statistical_model import StatisticalModel

type Chosen = str | Iterable[str] | Mapping[str, float | None]
type Constants = dict[str, Any]


class Measure(NamedTuple):
    """An intervention at some effort, which may be a value per draw."""

    name: str
    intervention: Intervention
    effort: Any

    def new_values(self, old: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
        changes, known = self.intervention.changes, {**old, EFFORT: np.float64(1) * self.effort}
        with np.errstate(all="ignore"):
            return {name: evaluate(changes[name], known) for name in names if name in changes}


def measures_of(statistical: StatisticalModel, chosen: Chosen, values: Values) -> list[Measure]:
    """The model's own interventions, then `values` as one more, named by what it sets."""
    model = statistical.model
    names = [chosen] if isinstance(chosen, str) else chosen
    efforts = names if isinstance(names, Mapping) else dict.fromkeys(names)
    measures = [_declared(model, name, effort) for name, effort in efforts.items()]
    if values:
        measures.append(_improvised(model, values))
    if not measures:
        listed = [
            f"{n} ({i.description})" if i.description else n for n, i in model.interventions.items()
        ]
        remedy = f"--intervention {'; '.join(listed)}; or " if listed else ""
        raise InputError(f"No change was asked for. Give {remedy}--set NAME=VALUE.")
    for measure in measures:
        for name in measure.intervention.changes:
            _check_change(statistical, measure, name)
    return measures


def overridden(statistical: StatisticalModel, constants: Constants, new: Constants) -> Constants:
    """`constants` with `new` in their place. Those defined by them follow, unless estimated."""
    model, values = statistical.model, constants | new
    kept = {*statistical.priors, statistical.transmission, *model.covariates}
    with np.errstate(all="ignore"):
        for name in model.depending_on(new):
            if name in model.constants and name not in kept:
                values[name] = evaluate(model.parameters[name], values)
    return values


def changed_constants(
    statistical: StatisticalModel, measures: Sequence[Measure], constants: Constants
) -> Constants:
    """The constants while the measures are in force. Each acts on what the one before it left."""
    for measure in measures:
        new = measure.new_values(constants, statistical.model.constants)
        constants = overridden(statistical, constants, new)
    return constants


def changed_states(
    model: Model, measures: Sequence[Measure], constants: Constants, states: Array
) -> Array:
    """The states just after the measures begin."""
    named = dict(zip(model.states, states, strict=True))
    for measure in measures:
        named |= measure.new_values(constants | named, model.states)
    return np.array(np.broadcast_arrays(*named.values(), states[0])[:-1])


def check_values(model: Model, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """Refuse a change that leaves a value undefined, or takes a rate or a state below zero."""
    for name, value in after.items():
        may_be_negative = np.any(before[name] < 0) or model.ranges.get(name, (0,))[0] < 0
        if not np.all(np.isfinite(value)) or (np.any(value < 0) and not may_be_negative):
            raise InputError(
                f"The change makes {name} {np.min(value):.4g}, which the model cannot use. "
                "Ask for a smaller change."
            )


def _declared(model: Model, name: str, effort: float | None) -> Measure:
    if name not in model.interventions:
        raise InputError(
            f"The model {model.name} declares no intervention {name!r}. "
            f"{suggest(str(name), model.interventions)} Or change a parameter with --set, or fit "
            "a model that has it: seir_sei_aquatic has larvae and predators."
        )
    declared = model.interventions[name]
    effort = declared.effort if effort is None else effort
    if not isinstance(effort, Real) or not 0 <= float(effort) <= declared.most_effort:
        meaning = f" It is {declared.description}." if declared.description else ""
        raise InputError(
            f"The effort of {name} is {effort!r}.{meaning} Give 0 to {declared.most_effort:g}."
        )
    return Measure(name, declared, float(effort))


def _improvised(model: Model, values: Values) -> Measure:
    model.check_settable(values)
    changes = {}
    for name, value in values.items():
        try:
            changes[name] = parse(value, [*model.parameters, *model.states])
        except InputError as error:
            raise InputError(f"Cannot set {name}: {error}") from None
    label = ", ".join(f"{name} = {values[name]}" for name in changes)
    return Measure(label, Intervention(changes), 1.0)


def _check_change(statistical: StatisticalModel, measure: Measure, name: str) -> None:
    model, expression = statistical.model, measure.intervention.changes[name]
    is_state = name in model.states
    readable = {*model.constants, EFFORT, *(model.states if is_state else ())}
    if not is_state and name not in model.constants:
        inside = sorted(names_in(model.expand(model.parameters[name])) & readable)
        problem = f"it moves with time or the states. Change a constant in it: {', '.join(inside)}."
    elif moving := sorted(names_in(expression) - readable):
        problem = f"{to_text(expression)} uses {moving[0]}, which is not constant. Leave it out."
    elif name in (model.reporting, model.population):
        problem = "that changes what is counted, not who is infected. Change a rate instead."
    elif not is_state and {name, *model.depending_on([name])}.isdisjoint(
        statistical.system().parameters
    ):
        problem = "it only sets the model's start, which is past. Change a rate or a state."
    else:
        return
    raise InputError(f"Cannot change {name} in a scenario: {problem}")
