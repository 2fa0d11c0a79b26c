"""From a `Model` back to the keys of a model file."""

from dataclasses import asdict
from typing import Any

import sympy

from denguecast.model.description import Flow, Intervention, Model
from denguecast.model.expression import to_text
from denguecast.model.schema import FORMAT_VERSION, ROLES, Document


def to_document(model: Model) -> Document:
    """A document that describes `model` whole, extending no other."""

    def quantity(name: str, expression: sympy.Expr) -> Document:
        return _present(
            value=to_text(expression),
            range=list(model.ranges.get(name, ())),
            description=model.meanings.get(name),
            prior=asdict(model.priors[name]) if name in model.priors else None,
        )

    def flow(name: str, flow: Flow) -> Document:
        return _present(
            **{"from": flow.source, "to": flow.target},
            rate=to_text(flow.rate),
            infects=flow.infects,
            description=model.meanings.get(name),
        )

    def intervention(declared: Intervention) -> Document:
        return {
            **_present(description=declared.description),
            "effort": declared.effort,
            "most_effort": declared.most_effort,
            "changes": {name: to_text(value) for name, value in declared.changes.items()},
        }

    return _present(
        format_version=FORMAT_VERSION,
        name=model.name,
        description=model.description,
        time_unit=model.time_unit,
        infected=list(model.infected or ()),
        **{role: getattr(model, role) for role in ROLES},
        parameters={name: quantity(name, value) for name, value in model.parameters.items()},
        states={name: quantity(name, value) for name, value in model.states.items()},
        flows={name: flow(name, value) for name, value in model.flows.items()},
        observed={name: to_text(value) for name, value in model.observed.items()},
        covariates=dict(model.covariates),
        interventions={name: intervention(value) for name, value in model.interventions.items()},
    )


def _present(**entries: Any) -> Document:
    return {key: value for key, value in entries.items() if value}
