"""Time averaging: a model whose rates change with time, replaced by one whose rates do not."""

from dataclasses import replace

import sympy

from denguecast.model.description import Model
from denguecast.model.expression import TIME, evaluate, names_in, to_text
from denguecast.model.switches import Switch

# The mean over equally spaced times is exact for every harmonic below their number.
_TIMES_PER_PERIOD = 24
# A switch has harmonics of every order, and each of its jumps is placed to a day in the year.
_TIMES_IF_SWITCHED = 360


def changes_with_time(model: Model) -> bool:
    """A seasonal term whose amplitude is 0 does not count."""
    zeros = {sympy.Symbol(n): sympy.S.Zero for n in model.constants if model.values[n] == 0}
    return any(rate.xreplace(zeros).has(TIME) for rate in model.rates.values())


def without_time(model: Model) -> tuple[Model, list[str]]:
    """Periodic factors become their means, and others their values at time 0. With notes."""
    if not any(rate.has(TIME) for rate in model.rates.values()):
        return model, []
    states = [sympy.Symbol(name) for name in model.states]
    factors: dict[sympy.Expr, sympy.Symbol] = {}

    def named(term: sympy.Expr) -> sympy.Expr:
        if not term.has(TIME):
            return term
        if not term.has(*states):
            return factors.setdefault(term, _unused(f"season_{len(factors) + 1}", model))
        if term.is_Mul:
            timed = [part for part in term.args if part.has(TIME) and not part.has(*states)]
            others = [named(part) for part in term.args if part not in timed]
            return sympy.Mul(named(sympy.Mul(*timed)), *others)
        return term.func(*map(named, term.args))

    flows = {name: replace(f, rate=named(model.rates[name])) for name, f in model.flows.items()}
    parameters, notes = dict(model.parameters), []
    for factor, symbol in factors.items():
        once = [s for s in factor.atoms(Switch) if s.has(TIME) and _period(s, model) is None]
        lasting = factor.xreplace({switch: switch.subs(TIME, 0) for switch in once})
        period = _period(lasting, model)
        times = [0] if period is None else _spread(period, lasting)
        values = (lasting.xreplace({TIME: sympy.S(time)}) for time in times)
        parameters[symbol.name] = sympy.Add(*values) / len(times)
        taken = "value at time 0" if period is None else "mean over its period"
        taken += ", with one-off switches as at time 0" * (period is not None and bool(once))
        notes.append(f"{symbol} stands for {to_text(factor)}, at its {taken}.")
    return replace(model, parameters=parameters, flows=flows), notes


def _unused(name: str, model: Model) -> sympy.Symbol:
    taken = name in model.parameters or name in model.states or name in model.flows
    return _unused(name + "_", model) if taken else sympy.Symbol(name)


def _spread(period: sympy.Expr, factor: sympy.Expr) -> list[sympy.Expr]:
    if any(switch.has(TIME) for switch in factor.atoms(Switch)):
        return [period * (2 * k + 1) / (2 * _TIMES_IF_SWITCHED) for k in range(_TIMES_IF_SWITCHED)]
    return [period * k / _TIMES_PER_PERIOD for k in range(_TIMES_PER_PERIOD)]


def _period(factor: sympy.Expr, model: Model) -> sympy.Expr | None:
    """The longest period, if time enters through sines and cosines of steady angles alone."""
    waves = [wave for wave in factor.atoms(sympy.sin, sympy.cos) if wave.has(TIME)]
    speeds = [wave.args[0].diff(TIME) for wave in waves]
    rest = factor.xreplace({wave: sympy.Dummy() for wave in waves})
    if not waves or any(TIME.name in names_in(term) for term in (rest, *speeds)):
        return None
    sizes = {speed: abs(evaluate(speed, model.values)) for speed in speeds}
    slowest = min(sizes, key=sizes.__getitem__)
    return 2 * sympy.pi / slowest if sizes[slowest] > 0 else None
