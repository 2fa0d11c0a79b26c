"""Bisection of the box, until the bounds are tight enough or the budget is spent."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from denguecast._util.arrays import Array
from denguecast.analysis.enclosure.basis import Basis, affordable_basis, up_to_degree
from denguecast.analysis.enclosure.integrator import Run, integrate, seconds_per_pair
from denguecast.analysis.enclosure.interval import Interval
from denguecast.analysis.enclosure.tape import Tape

_FEWEST_PIECES = 4  # that the budget must pay for
_RESOLUTION = 1e-11  # of a state's peak: no split can remove less
_THINNEST = 1e-12  # of an interval


@dataclass(frozen=True)
class Piece:
    """Part of the box, and the best bounds on it: its own, or those of a piece around it."""

    intervals: tuple[Interval, ...]
    outer: Array
    reached: float
    curvature: Array
    work: float


@dataclass(frozen=True)
class Obstacle:
    """A single solution that could not be followed past `time`, perhaps only for the budget."""

    point: tuple[Interval, ...]
    time: float
    is_budget: bool


class Splitting:
    """A cover of the box by pieces. Arrays of bounds are laid out as in `Run`.

    Only pieces that may hold an extreme are split. Rounds are planned from counted work, so the
    result is the same on any number of cores.
    """

    def __init__(
        self, tape: Tape, box: tuple[Interval, ...], times: Array, tolerance: float, budget: float
    ) -> None:
        self.tape, self.box, self.times = tape, box, times
        self.tolerance, self.budget, self.spent = tolerance, budget, 0.0
        self.inner = np.full((len(times), tape.states, 2), np.inf)
        self.goal = len(times)  # how many of the times may yet be verified
        self.obstacle: Obstacle | None = None
        self.pieces: list[Piece] = []

    def run(self, report: Callable[[float], None]) -> None:
        centre = self._follow_centre(self.box)
        with np.errstate(invalid="ignore"):
            scale = np.maximum(centre.peak, _RESOLUTION * centre.peak.max())
            self.floor = -8 * centre.outer.sum(axis=2) + _RESOLUTION * scale
        if not self.box or not self.goal:
            self.pieces = [
                Piece(self.box, centre.outer, centre.reached, centre.curvature, centre.work)
            ]
            return
        per_pair = max(centre.steps * seconds_per_pair(self.tape.flow), 1e-12)
        self.pairs = self.budget / _FEWEST_PIECES / per_pair
        # A cheap first pass shows which inputs need high powers.
        quadratic = up_to_degree(2, len(self.box))
        pilot = self._integrate(self.box, quadratic, self.goal, self.budget / _FEWEST_PIECES)
        whole = self._record(
            Piece(self.box, np.full_like(self.inner, -np.inf), 0.0, pilot.curvature, 0.0), pilot
        )
        self.pieces = [self._record(whole, self._improve(whole, self.goal, self.budget))]
        pool = ThreadPoolExecutor(getattr(os, "process_cpu_count", os.cpu_count)())
        try:
            while chosen := self._choose():
                report(self.spent)
                self._split(chosen, pool)
        finally:
            pool.shutdown(cancel_futures=True)

    @property
    def outer(self) -> Array:
        return reduce(np.minimum, (piece.outer for piece in self.pieces))

    @property
    def weakest(self) -> Piece:
        """The piece that stopped first."""
        return min(self.pieces, key=lambda piece: piece.reached)

    def excess(self, count: int) -> float:
        """By what share a bound at the first `count` times may be wider than the true range."""
        true_width = np.maximum(-self.inner[:count].sum(axis=2), 0)
        surplus = -self.outer[:count].sum(axis=2) - true_width - 2 * self.floor[:count]
        with np.errstate(divide="ignore"):
            return float((surplus[surplus > 0] / true_width[surplus > 0]).max(initial=0))

    def culprits(self) -> Array:
        """Each input's part in the trouble of the piece that stopped first."""
        piece = self.weakest
        return self._curvature(piece) / self._fractions(piece)

    def _choose(self) -> list[tuple[Piece, int]]:
        """The pieces to split next, each with the number of times at which it is to improve."""
        if self.goal and self.weakest.reached < self.times[self.goal - 1] and self._left > 0:
            self._follow_centre(self.weakest.intervals)
        inner = self.inner[: self.goal]
        true_width = np.maximum(-inner.sum(axis=2), 0)
        allowed = (self.tolerance * true_width / 2 + self.floor[: self.goal])[..., None]
        wanting = []
        for piece in self.pieces:
            with np.errstate(invalid="ignore"):
                looseness = ((inner - piece.outer[: self.goal]) / allowed).max(axis=(1, 2))
            looseness[np.isnan(looseness)] = np.inf
            loose = np.flatnonzero(looseness > 1)
            if len(loose) and self._fractions(piece).min() > _THINNEST:
                wanting.append((-looseness.max(), piece.reached, piece, int(loose[-1]) + 1))
        chosen: list[tuple[Piece, int]] = []
        cost = 0.0
        for *_, piece, count in sorted(wanting, key=lambda entry: entry[:2]):
            cost += 2 * piece.work
            if cost > (self._left / 4 if chosen else self._left):
                break
            chosen.append((piece, count))
        return chosen

    def _split(self, chosen: list[tuple[Piece, int]], pool: ThreadPoolExecutor) -> None:
        share = self._left / sum(2 * piece.work for piece, _ in chosen)
        jobs = [
            (half, pool.submit(self._improve, half, count, share * piece.work))
            for piece, count in chosen
            for half in self._halves(piece)
        ]
        split = {id(piece) for piece, _ in chosen}
        self.pieces = [piece for piece in self.pieces if id(piece) not in split]
        self.pieces += [self._record(half, job.result()) for half, job in jobs]

    def _halves(self, piece: Piece) -> list[Piece]:
        curvature = self._curvature(piece)
        x = int(curvature.argmax())
        curvature[x] /= 2
        before, after = piece.intervals[:x], piece.intervals[x + 1 :]
        return [
            replace(piece, intervals=(*before, half, *after), curvature=curvature)
            for half in piece.intervals[x].halves()
        ]

    def _improve(self, piece: Piece, count: int, budget: float) -> Run:
        basis = affordable_basis(self._curvature(piece), self.pairs)
        return self._integrate(piece.intervals, basis, count, budget)

    def _follow_centre(self, intervals: tuple[Interval, ...]) -> Run:
        """Give up the times that one solution cannot reach, because no split would help."""
        point = tuple(Interval.point(interval.middle) for interval in intervals)
        run = self._integrate(point, up_to_degree(1, len(point)), self.goal, self.budget)
        self._account(run)
        if run.reached < self.times[self.goal - 1]:
            self.goal = int(np.searchsorted(self.times, run.reached, side="right"))
            self.obstacle = Obstacle(point, run.reached, run.work > self.budget)
        return run

    def _integrate(
        self, intervals: tuple[Interval, ...], basis: Basis, count: int, budget: float
    ) -> Run:
        options = {"tolerance": self.tolerance, "budget": budget}
        return integrate(self.tape, intervals, basis, self.times[:count], **options)

    def _record(self, piece: Piece, run: Run) -> Piece:
        self._account(run)
        outer, count = piece.outer.copy(), len(run.outer)
        outer[:count] = np.fmax(outer[:count], run.outer)
        return Piece(
            piece.intervals, outer, max(piece.reached, run.reached), run.curvature, run.work
        )

    def _account(self, run: Run) -> None:
        self.spent += run.work
        count = len(run.inner)
        self.inner[:count] = np.fmin(self.inner[:count], run.inner)

    def _curvature(self, piece: Piece) -> Array:
        """Where nothing is curved, the input that has been cut least counts most."""
        return piece.curvature + 1e-30 * self._fractions(piece)

    def _fractions(self, piece: Piece) -> Array:
        pairs = zip(piece.intervals, self.box, strict=True)
        return np.array([float(part.radius / whole.radius) for part, whole in pairs])

    @property
    def _left(self) -> float:
        return self.budget - self.spent
