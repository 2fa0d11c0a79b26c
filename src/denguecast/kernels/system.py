"""What a set of kernels is generated from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from denguecast.model.description import Flow, Model
from denguecast.model.expression import names_in

# No model can use these names, which are not identifiers.
GAIN = "steering gain"
LEVEL_SHIFT = "level shift"


@dataclass(frozen=True)
class System:
    """A model's equations without its numbers, so that changed values compile nothing.

    `tracked` are the rates to integrate over each interval. If `steered` names a parameter, the
    value `u` given for it becomes `exp(u - feedback)` at the start of each interval. The adjoint
    saves time by giving the parameters in `held` a gradient of zero.

    As each interval opens, and before any steering, the states in `shifted` are multiplied by
    `exp` of the parameter `LEVEL_SHIFT`, and their pools are scaled back to their totals. A
    shift of exactly 0 is skipped, so the gradient in it is 0.

    With a `taylor_order`, small systems whose rates are quadratic in the states are solved by
    Taylor series. A step costs a little more than a Runge-Kutta step, and reaches thrice as far.
    """

    states: tuple[str, ...]
    flows: tuple[Flow, ...]
    tracked: tuple[sympy.Expr, ...]
    steered: str | None = None
    held: frozenset[str] = frozenset()
    shifted: tuple[str, ...] = ()
    taylor_order: int = 0

    @classmethod
    def of(
        cls, model: Model, tracked: Sequence[sympy.Expr] | None = None, steered: str | None = None
    ) -> "System":
        """By default every flow is tracked."""
        return cls(
            tuple(model.states),
            model.expanded_flows,
            tuple(model.rates.values() if tracked is None else map(model.expand, tracked)),
            steered,
        )

    def with_level_shifts(self, states: Collection[str]) -> "System":
        return replace(self, shifted=tuple(name for name in self.states if name in states))

    def differentiable_in(self, names: Collection[str]) -> "System":
        """It is always differentiable in the level shifts."""
        return replace(self, held=frozenset(self.parameters) - {*names, LEVEL_SHIFT})

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The constants that the kernels read, in their order."""
        rates = (*(flow.rate for flow in self.flows), *self.tracked)
        used = set().union(*map(names_in, rates)) - {"t", *self.states}
        return (*sorted(used), *[GAIN] * bool(self.steered), *[LEVEL_SHIFT] * bool(self.shifted))

    @cached_property
    def feedback(self) -> sympy.Expr:
        """`log(susceptible * force**gain)`, of the infections that `steered` drives when it is 1.

        Only the force of infection can oscillate, so only that is damped by the gain. If those
        infections leave no state, the susceptible count as part of the force.
        """
        driven = [f for f in self.flows if f.infects and self.steered in names_in(f.rate)]
        rate = sympy.Add(*(f.rate for f in driven)).subs(sympy.Symbol(self.steered), 1)
        susceptible = sympy.Add(*{sympy.Symbol(f.source) for f in driven if f.source}) or 1
        return sympy.log(susceptible) + sympy.Symbol(GAIN) * sympy.log(rate / susceptible)
