"""A validated Taylor-model integrator (Lin and Stadtherr 2007), for one piece of the box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.enclosure import taylor_model as tm
from denguecast.analysis.enclosure.ball import up
from denguecast.analysis.enclosure.basis import Basis, up_to_degree
from denguecast.analysis.enclosure.interval import Interval
from denguecast.analysis.enclosure.polynomial_range import least
from denguecast.analysis.enclosure.step import ORDER, ROWS, Space, expand, step
from denguecast.analysis.enclosure.tape import CLEAR, FIRST_STATE, PRODUCT, UNIT, Program, Tape
from denguecast.analysis.enclosure.zonotope import Zonotope

_DECAYED = 1e-8  # a state below this share of its peak needs no relative accuracy
_EMPTY = 1e-80  # so small because an absent strain's error grows as the strain would
# Work is counted, not timed, so that the bounds do not depend on the machine or its load.
_TERM_SECONDS, _RANGE_SECONDS, _STEP_SECONDS, _RUN_SECONDS = 1.2e-9, 5e-6, 60e-6, 2e-3


@dataclass(frozen=True)
class Run:
    """What one integration proved. The arrays are by time, state and side.

    Side 0 bounds the state and side 1 its negative, so that both are minima: the true one is
    between `outer` and `inner`. They are infinite at times after `reached`.
    """

    outer: Array
    inner: Array
    reached: float
    peak: Array
    curvature: Array
    steps: int
    work: float


def integrate(
    tape: Tape,
    piece: Sequence[Interval],
    basis: Basis,
    times: Array,
    *,
    tolerance: float,
    budget: float,
) -> Run:
    """Follow `piece` through `times` until the bounds blow up or the work passes `budget`."""
    outer = np.full((len(times), tape.states, 2), -np.inf)
    inner = -outer
    with np.errstate(all="ignore"):
        solution = _Solution(tape, piece, basis)
        for k, time in enumerate(times):
            if not solution.advance(time, budget):
                break
            outer[k], inner[k] = solution.minima(tolerance)
        curvature = solution.curvature()
    return Run(outer, inner, solution.now, solution.peak, curvature, solution.steps, solution.work)


class _Solution:
    """Each state as a polynomial in the inputs, plus a remainder, at the time `now`."""

    def __init__(self, tape: Tape, piece: Sequence[Interval], basis: Basis) -> None:
        self.tape, self.basis = tape, basis
        bases = [basis, up_to_degree(1, len(piece)), up_to_degree(0, len(piece))]
        self.spaces = [
            Space(np.zeros((tape.nodes * ROWS, b.size + 2)), b.products, basis.places_in(b))
            for b in bases
        ]
        self._set_up(piece)
        store = self.spaces[0].store
        self.states = store[FIRST_STATE * ROWS :: ROWS][: tape.states]
        self.remainder = Zonotope(np.diag(self.states[:, tm.REMAINDER]))
        self.states[:, tm.REMAINDER] = 0
        self.peak = self.states[:, tm.SIZE].copy()
        self.now, self.length, self.steps = 0.0, np.inf, 0
        self.shares = _shares(store[np.array(tape.constants) * ROWS])
        self.work = _RUN_SECONDS

    def _set_up(self, piece: Sequence[Interval]) -> None:
        fine, *others = self.spaces
        tm.assign(fine.store, UNIT * ROWS, (1.0, 0.0))
        for node, place, interval in zip(self.tape.inputs, self.basis.linear, piece, strict=True):
            centre, slope = (Interval.point(x).ball() for x in (interval.middle, interval.radius))
            row = fine.store[node * ROWS]
            row[0], row[place] = centre[0], slope[0]
            row[tm.REMAINDER], row[tm.SIZE] = up(centre[1] + slope[1]), up(abs(row[0]) + slope[0])
        expand(fine, self.tape.setup, 1, 0.0)
        for space in others:
            for node in self.tape.constants:
                tm.project(fine.store, node * ROWS, space.places, space.store, 0.0)

    def advance(self, stop: float, budget: float) -> bool:
        while self.now < stop:
            then, self.length, errors, jacobian, terms = step(
                *self.spaces,
                self.tape.flow,
                self.tape.tangent,
                self.remainder.radii,
                _DECAYED * self.peak + _EMPTY,
                self.now,
                stop,
                self.length,
            )
            self.steps += 1
            self.work += _STEP_SECONDS + _TERM_SECONDS * terms
            if then == self.now or self.work > budget:
                return False
            self.remainder = self.remainder.carried(jacobian, errors)
            self.peak = np.maximum(self.peak, self.states[:, tm.SIZE])
            if not np.all(self.remainder.radii < self.peak + _DECAYED * self.peak.max() + _EMPTY):
                return False
            self.now = then
            self.shares += _shares(self.states)
        return True

    def minima(self, tolerance: float) -> tuple[Array, Array]:
        basis, radii = self.basis, self.remainder.radii
        found = np.empty((3, len(radii), 2))
        for i, polynomial in enumerate(self.states[:, : tm.REMAINDER]):
            gap = (radii[i] + tolerance * np.abs(polynomial[1:]).sum()) / 20
            for side, signed in enumerate((polynomial, -polynomial)):
                found[:, i, side] = least(signed, basis.exponents, basis.lowered, basis.linear, gap)
        below, above, boxes = found
        self.work += (_RANGE_SECONDS + _TERM_SECONDS * 8 * basis.exponents.size) * boxes.sum()
        outer, inner = below - radii[:, None], above + radii[:, None]
        return np.nextafter(outer, -np.inf), np.nextafter(inner, np.inf)

    def curvature(self) -> Array:
        """How much of the polynomials' nonlinearity is due to each input."""
        exponents = self.basis.exponents
        return exponents @ (self.shares * (exponents.sum(axis=0) > 1))


def _shares(models: Array) -> Array:
    """Each monomial's share of a model's size, summed over the models."""
    sizes = np.abs(models[:, : tm.REMAINDER])
    return np.nan_to_num(sizes / sizes.sum(axis=1, keepdims=True)).sum(axis=0)


def seconds_per_pair(program: Program) -> float:
    """The most that each product of monomials adds to the time of a step."""
    codes = program.operations[:, 0]
    return _TERM_SECONDS * np.count_nonzero((codes == PRODUCT) | (codes < CLEAR)) * ORDER**2 / 2
