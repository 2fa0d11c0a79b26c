"""The Taylor series of an ODE whose rates are quadratic in the states, and its adjoint, in SIMD.

    rates = constant + linear @ y + quadratic @ (y[a] * y[b])

Here (a, b) runs over the pairs of states that are multiplied. Term `k` of a series is its `k`th
derivative times `h**k / k!`, and the terms of a product are a convolution (Jorba and Zou 2005).
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from numba.core.cgutils import intp_t

from denguecast.kernels.simd import SparseMatrix, Vector, padded

# The row of a rate, with the states' rows first, and then the states that are multiplied.
type Monomial = tuple[int, ...]


def pairs_in(monomials: Sequence[Monomial]) -> list[tuple[int, ...]]:
    return sorted({monomial[1:] for monomial in monomials if len(monomial) == 3})


class Term(NamedTuple):
    y: Vector
    products: Vector


class Step(NamedTuple):
    """What the states and the totals gain, and bounds on the errors.

    `y_tail` is what the states gain by the last three terms.
    """

    y_gain: Vector
    q_gain: Vector
    y_error: Vector
    q_error: Vector
    y_tail: Vector


class _Rates(NamedTuple):
    rows: range
    constant: Vector
    linear: SparseMatrix
    quadratic: SparseMatrix

    def varying(self, term: Term) -> Vector:
        return self.quadratic.times(term.products, plus=self.linear.times(term.y))


class QuadraticSeries:
    """For a step of size `h`. Its terms, and then their integral, lie in memory at `record`."""

    def __init__(
        self,
        builder: Any,
        coefficients: Mapping[Monomial, Any],
        states: int,
        order: int,
        h: Any,
        record: Any,
    ) -> None:
        self._builder, self._coefficients, self._record = builder, coefficients, record
        self._states, self._pairs, self._order = padded(states), pairs_in(list(coefficients)), order
        self._changes = self._rates(range(states), self._states)
        totals = range(states, 1 + max(coefficients)[0])
        self._totals = self._rates(totals, len(totals))
        a, b = zip(*self._pairs, strict=True)
        self._factors, self._partners = (*a, *b), (*b, *a)
        # Integrating over the step makes term k into term k + 1, times this.
        self._spans = [builder.fmul(h, h.type(1 / (k + 1))) for k in range(order)]

    def step(self, start: Sequence[Any]) -> Step:
        changes, totals, spans, last = self._changes, self._totals, self._spans, self._order
        y, q = [Vector.of(self._builder, start, self._states)], {}
        integral = Term(self._zeros(self._states), self._zeros(len(self._pairs)))
        for k, span in enumerate(spans):
            term = Term(y[k], self._products(y))
            self._store(k, term)
            slope = changes.varying(term)
            y.append((slope if k else slope + changes.constant) * span)
            q[k + 1] = totals.varying(term) * span
            integral = Term(integral.y + term.y * span, integral.products + term.products * span)
        self._store(last, integral)
        y_gain, q_gain = (r.constant * spans[0] + r.varying(integral) for r in (changes, totals))
        # Two terms, because symmetry can make every other one vanish.
        y_error, q_error = (abs(terms[last]) + abs(terms[last - 1]) * 0.1 for terms in (y, q))
        return Step(y_gain, q_gain, y_error, q_error, y[-1] + y[-2] + y[-3])

    def adjoint(
        self, end_bar: Sequence[Any], totals_bar: Sequence[Any]
    ) -> tuple[Vector, list[Any]]:
        """The gradients in the start and in the coefficients, from those in the step's ends."""
        changes, totals, pairs = self._changes, self._totals, len(self._pairs)
        y_bar = Vector.of(self._builder, end_bar, self._states)
        q_bar = Vector.of(self._builder, totals_bar)
        integral_bar = Term(
            totals.linear.transposed.times(q_bar), totals.quadratic.transposed.times(q_bar)
        )
        ones = {(state, lane): 1.0 for lane, state in enumerate(self._factors)}
        by_state = SparseMatrix(self._builder, (self._states, 2 * pairs), ones)
        term_bar, slopes_bar, products_bar = y_bar, {}, {}
        for k, span in reversed(list(enumerate(self._spans))):
            slopes_bar[k] = term_bar * span
            own = changes.quadratic.transposed.times(slopes_bar[k], integral_bar.products * span)
            products_bar[k] = own.take([*range(pairs)] * 2)
            factors_bar = self._zeros(2 * pairs)
            for later, bar in products_bar.items():
                factors_bar += bar * self._load(later - k).y.take(self._partners)
            term_bar = changes.linear.transposed.times(slopes_bar[k], y_bar + integral_bar.y * span)
            term_bar = by_state.times(factors_bar, plus=term_bar)

        uses = [(bar, self._load(k)) for k, bar in slopes_bar.items()]
        found = self._gradients(changes, slopes_bar[0], uses)
        found |= self._gradients(totals, q_bar * self._spans[0], [(q_bar, self._load(self._order))])
        return term_bar, [found[monomial] for monomial in self._coefficients]

    def _products(self, y: Sequence[Vector]) -> Vector:
        """The newest term of each product. The convolution's two halves share the instructions.

        What was computed last is added last, so that the rest need not wait for it.
        """
        k, pairs = len(y) - 1, len(self._pairs)
        halves = self._zeros(2 * pairs)
        for j in range(k // 2, -1, -1):
            product = y[j].take(self._factors) * y[k - j].take(self._partners)
            halves += product * 0.5 if 2 * j == k else product
        return halves.take(range(pairs)) + halves.take(range(pairs, 2 * pairs))

    def _rates(self, rows: range, length: int) -> _Rates:
        linear, quadratic = {}, {}
        for (row, *states), coefficient in self._coefficients.items():
            if row in rows and len(states) == 1:
                linear[row - rows[0], states[0]] = coefficient
            elif row in rows and states:
                quadratic[row - rows[0], self._pairs.index(tuple(states))] = coefficient
        return _Rates(
            rows,
            Vector.of(self._builder, [self._coefficients[(row,)] for row in rows], length),
            SparseMatrix(self._builder, (length, self._states), linear),
            SparseMatrix(self._builder, (length, len(self._pairs)), quadratic),
        )

    def _gradients(
        self, rates: _Rates, constant_bar: Vector, uses: Sequence[tuple[Vector, Term]]
    ) -> dict[Monomial, Any]:
        """Each use of `rates.varying` is the gradient in its result, and its argument."""
        linear = rates.linear.gradient((bar, term.y) for bar, term in uses)
        quadratic = rates.quadratic.gradient((bar, term.products) for bar, term in uses)
        return {
            **{(row,): constant_bar[i] for i, row in enumerate(rates.rows)},
            **{(rates.rows[i], state): bar for (i, state), bar in linear.items()},
            **{(rates.rows[i], *self._pairs[pair]): bar for (i, pair), bar in quadratic.items()},
        }

    def _store(self, k: int, term: Term) -> None:
        for vector, address in zip(term, self._addresses(k), strict=True):
            vector.store(address)

    def _load(self, k: int) -> Term:
        places = zip(self._addresses(k), (self._states, len(self._pairs)), strict=True)
        return Term(*(Vector.at(self._builder, *place) for place in places))

    def _addresses(self, k: int) -> list[Any]:
        start = k * (self._states + len(self._pairs))
        return [self._builder.gep(self._record, [intp_t(start + i)]) for i in (0, self._states)]

    def _zeros(self, length: int) -> Vector:
        return Vector.zeros(self._builder, length)
