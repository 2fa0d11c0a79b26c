"""One step of the Taylor series method and its exact adjoint, with the interface of `runge_kutta`.

The generated module gives the `coefficients` of its `MONOMIALS`, and `quadratic_series` the rest.
"""

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from denguecast.kernels.quadratic_series import Monomial, QuadraticSeries, pairs_in
from denguecast.kernels.simd import padded
from denguecast.kernels.tuples import added, scaled, squared_relative

# The bound is cautious. This share of it is as near the true error as a Runge-Kutta estimate is.
_SHARE_OF_BOUND = 0.2


def record_length(monomials: Sequence[Monomial], states: int, order: int) -> int:
    return (order + 1) * (padded(states) + len(pairs_in(monomials)))


def make_step(system: Any) -> Any:
    coefficients, watched, sizes = system.coefficients, system.watched, system.sizes

    @intrinsic
    def series_step(typing: Any, h: Any, c: Any, tape: Any, at: Any, y: Any, q: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            series = _series(system, context, builder, signature, arguments)
            start = cgutils.unpack_tuple(builder, arguments[4])
            return _tuples(context, builder, signature, [v.elements() for v in series.step(start)])

        return types.Tuple((y, q, y, q, y))(h, c, tape, at, y, q), generate

    @system.inline
    def step(
        t: float, h: float, y: Any, q: Any, p: Any, first: Any, is_rough: bool, tape: Any, at: int
    ) -> Any:
        """The terms are too many for the registers, so they go on the tape as they are found.

        A rough step drops the last three. A wider tolerance is not enough, as it seldom changes
        the number of steps in an interval.
        """
        y_gain, q_gain, y_error, q_error, y_tail = series_step(h, coefficients(p), tape, at, y, q)
        y_end, q_end = added(y, y_gain), added(q, q_gain)
        size = sizes(t, h, y, q_end, p)
        squared_error = squared_relative(y_error, y, y_end)
        squared_error += squared_relative(watched(q_error), size, size)
        y_end = added(y_end, scaled(-1.0, y_tail)) if is_rough else y_end
        return y_end, q_end, first, _SHARE_OF_BOUND**2 * squared_error, (y,)

    return step


def make_step_adjoint(system: Any) -> Any:
    coefficients, coefficients_pullback = system.coefficients, system.coefficients_pullback

    @intrinsic
    def series_adjoint(typing: Any, h: Any, c: Any, tape: Any, at: Any, y: Any, q: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            series = _series(system, context, builder, signature, arguments)
            bars = (cgutils.unpack_tuple(builder, each) for each in arguments[4:])
            y_bar, c_bar = series.adjoint(*bars)
            return _tuples(context, builder, signature, [y_bar.elements(), c_bar])

        return types.Tuple((y, c))(h, c, tape, at, y, q), generate

    @system.inline
    def step_adjoint(
        t: float, h: float, tape: Any, at: int, p: Any, y_bar: Any, q_bar: Any, p_bar: Any
    ) -> Any:
        y_bar, c_bar = series_adjoint(h, coefficients(p), tape, at, y_bar, q_bar)
        return y_bar, coefficients_pullback(p, c_bar, p_bar)

    return step_adjoint


def _series(
    system: Any, context: Any, builder: Any, signature: Any, arguments: Any
) -> QuadraticSeries:
    """Its record is on the tape, or if the position there is negative, on the stack."""
    h, c, tape, at = arguments[:4]
    on_tape = builder.gep(context.make_array(signature.args[2])(context, builder, tape).data, [at])
    on_stack = cgutils.alloca_once(builder, h.type, system.RECORD_LENGTH)
    record = builder.select(builder.icmp_signed("<", at, at.type(0)), on_stack, on_tape)
    values = dict(zip(system.MONOMIALS, cgutils.unpack_tuple(builder, c), strict=True))
    return QuadraticSeries(builder, values, len(system.NO_STATES), system.ORDER, h, record)


def _tuples(context: Any, builder: Any, signature: Any, rows: Sequence[Sequence[Any]]) -> Any:
    kinds = signature.return_type
    unpadded = [(kind, row[: len(kind)]) for kind, row in zip(kinds, rows, strict=True)]
    tuples = [context.make_tuple(builder, *each) for each in unpadded]
    return context.make_tuple(builder, kinds, tuples)
