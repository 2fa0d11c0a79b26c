"""A model without the switches that its known values decide."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import sympy

from denguecast.model.description import Model
from denguecast.model.expression import TIME, evaluate, names_in
from denguecast.model.switches import Switch


def with_known_branches(
    model: Model, outputs: Sequence[sympy.Expr], unknown: Collection[str]
) -> tuple[Model, list[sympy.Expr]]:
    """The switches that remain depend on time, the states or `unknown`, and have an effect."""
    if not first_switch(model, outputs):
        return model, list(outputs)
    values = {TIME.name: np.float64(0), **model.evaluate({})}
    at_start = values.keys() - {*unknown, *model.depending_on(unknown)}
    throughout = at_start.intersection(model.constants)
    zeros = {sympy.Symbol(name): sympy.S.Zero for name in throughout if values[name] == 0}

    def decided(expression: sympy.Expr, known: set[str]) -> sympy.Expr:
        if not expression.has(Switch):
            return expression
        return expression.xreplace(zeros).replace(
            lambda part: isinstance(part, Switch) and names_in(part.level) <= known,
            lambda switch: switch.branches[int(evaluate(switch.level, values) < 0)],
        )

    flows = {
        n: replace(f, rate=decided(model.rates[n], throughout)) for n, f in model.flows.items()
    }
    # The rates are expanded, so a parameter that moves is now used only in initial values.
    simpler = replace(
        model,
        parameters={name: decided(value, at_start) for name, value in model.parameters.items()},
        states={name: decided(value, at_start) for name, value in model.states.items()},
        flows=flows,
    )
    return simpler, [decided(output, throughout) for output in outputs]


def first_switch(model: Model, outputs: Sequence[sympy.Expr]) -> Switch | None:
    expressions = (*model.rates.values(), *model.parameters.values(), *model.states.values())
    switches = set().union(*(expression.atoms(Switch) for expression in (*expressions, *outputs)))
    return min(switches, key=str, default=None)
