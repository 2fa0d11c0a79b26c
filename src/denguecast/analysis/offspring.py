"""Offspring numbers: a population's next-generation R0, with births in place of infections."""

from dataclasses import replace

from denguecast._util.errors import InputError
from denguecast.analysis.disease_free import DiseaseFree
from denguecast.analysis.field import active_states
from denguecast.analysis.reproduction import emptied
from denguecast.model.description import Model
from denguecast.model.expression import names_in


def offspring_numbers(model: Model) -> dict[str, DiseaseFree]:
    """Q for the model's first breeding population alone, and Q0 among the others at rest."""
    fed = sustained(model, set())
    active = active_states(model)
    for state in active:
        reached = sustained(model, {*fed, state}) - fed
        group = tuple(name for name in active if name in reached)
        flows = {
            name: replace(flow, infects=True)
            for name, flow in model.flows.items()
            if not flow.source and flow.target in group and names_in(model.rates[name]) & reached
        }
        breeding = replace(model, flows={**model.flows, **flows}, infected=group)
        others = {name: 0 for name in active if name not in fed and name not in group}
        try:
            numbers = {"Q": DiseaseFree(breeding.with_values(others))}
        except InputError:  # It has no births, or no deaths.
            continue
        return numbers | ({"Q0": DiseaseFree(breeding)} if others else {})
    return {}


def sustained(model: Model, present: set[str]) -> set[str]:
    """The states that hold something in the end, once those `present` do."""
    while more := filled(model, present) - present:
        present = present | more
    return present


def filled(model: Model, present: set[str]) -> set[str]:
    """The states that something flows into while only those `present` hold anything."""
    absent = [name for name in model.states if name not in present]
    absent += [name for name in model.constants if model.values[name] == 0]
    return {
        flow.target
        for name, flow in model.flows.items()
        if flow.target and emptied(model.rates[name], absent) != 0
    }
