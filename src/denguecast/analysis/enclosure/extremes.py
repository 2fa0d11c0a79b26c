"""Guaranteed ranges of formulas over a box, by interval branch and bound (Moore 1966)."""

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import sympy

from denguecast.analysis.enclosure.interval import ONE, ZERO, Interval, UndefinedError, evaluate

_RELATIVE_GAP = 1e-10
_BISECTIONS = 300

type Point = dict[sympy.Expr, Interval]


@dataclass(frozen=True)
class Range:
    """`lower` and `upper` hold, and are at most `slack` further apart than the true extremes."""

    lower: float
    upper: float
    slack: float


@dataclass(frozen=True)
class Formula:
    """A function that `combine`s the values of `parts` and falls with none of them."""

    parts: Sequence[sympy.Expr]
    inputs: dict[sympy.Symbol, Interval]
    fixed: Point
    combine: Callable[[list[Interval]], Interval] = lambda values: values[0]

    def natural(self, box: Point | None = None) -> Interval:
        """Interval arithmetic on the formula as it stands."""
        known = self.fixed | (self.inputs if box is None else box)
        return self.combine([evaluate(part, known) for part in self.parts])

    def range(self) -> Range:
        (lower, below), (upper, above) = self._least(ONE), self._least(-ONE)
        return Range(lower, -upper, below + above)

    @cached_property
    def _gradient(self) -> dict[sympy.Symbol, list[sympy.Expr]]:
        used = set().union(*(part.free_symbols for part in self.parts))
        return {x: [part.diff(x) for part in self.parts] for x in self.inputs if x in used}

    def _least(self, sign: Interval) -> tuple[float, float]:
        """A lower bound of `sign` times the formula, and how far it may be from the minimum."""
        attained, order = math.inf, count()
        queue: list[tuple[float, int, Point, sympy.Expr | None]] = []
        boxes = [{x: self.inputs[x] for x in self._gradient}]
        for _ in range(_BISECTIONS):
            for whole in boxes:
                box, slopes = self._on_best_faces(whole, sign)
                attained = min(attained, self._attained(box, sign))
                entry = self._bound(box, slopes, sign), -next(order), box, self._widest(box, slopes)
                heapq.heappush(queue, entry)
            bound, _, box, widest = heapq.heappop(queue)
            if widest is None or attained - bound <= _RELATIVE_GAP * abs(attained) < math.inf:
                break
            boxes = [box | {widest: half} for half in box[widest].halves()]
        return bound, attained - bound

    def _slopes(self, box: Point) -> dict[sympy.Expr, list[Interval]]:
        """Each part's derivative by each input that still varies, where all are bounded."""
        known, slopes = self.fixed | box, {}
        with suppress(UndefinedError):
            for part in self.parts:  # a derivative can exist where its function does not
                evaluate(part, known)
            for x in _varying(box):
                with suppress(UndefinedError):
                    slopes[x] = [evaluate(slope, known) for slope in self._gradient[x]]
        return slopes

    def _on_best_faces(
        self, box: Point, sign: Interval
    ) -> tuple[Point, dict[sympy.Expr, list[Interval]]]:
        """Fix each input in which the formula is monotone at the end where it is least."""
        slopes, faces = self._slopes(box), {}
        for x, by_part in slopes.items():
            if all((sign * slope).lower >= 0 for slope in by_part):
                faces[x] = Interval.point(box[x].lower)
            elif all((sign * slope).upper <= 0 for slope in by_part):
                faces[x] = Interval.point(box[x].upper)
        return self._on_best_faces(box | faces, sign) if faces else (box, slopes)

    def _bound(self, box: Point, slopes: dict[sympy.Expr, list[Interval]], sign: Interval) -> float:
        """The better of the natural form and the mean-value form."""
        bound = -math.inf
        with suppress(UndefinedError):
            bound = (sign * self.natural(box)).floats()[0]
            if slopes and len(slopes) == len(_varying(box)):
                known = self.fixed | _centre(box)
                values = [evaluate(part, known) for part in self.parts]
                for x, by_part in slopes.items():
                    offset = box[x] - known[x]
                    values = [v + slope * offset for v, slope in zip(values, by_part, strict=True)]
                bound = max(bound, (sign * self.combine(values)).floats()[0])
        return bound

    def _attained(self, box: Point, sign: Interval) -> float:
        """The least of the values at the centre and at the corner that lies downhill from it."""
        centre, least = _centre(box), math.inf
        with suppress(UndefinedError):
            least = (sign * self.natural(centre)).floats()[1]
            known, corner = self.fixed | centre, dict(box)
            for x in _varying(box):
                slope = sum((evaluate(part, known) for part in self._gradient[x]), ZERO)
                corner[x] = Interval.point(
                    box[x].lower if (sign * slope).lower > 0 else box[x].upper
                )
            least = min(least, (sign * self.natural(corner)).floats()[1])
        return least

    def _widest(self, box: Point, slopes: dict[sympy.Expr, list[Interval]]) -> sympy.Expr | None:
        def effect(x: sympy.Expr) -> object:
            if len(slopes) < len(_varying(box)):
                return box[x].radius / self.inputs[x].radius
            return box[x].radius * sum(slope.radius for slope in slopes[x])

        return max(_varying(box), key=effect, default=None)  # type: ignore[arg-type]


def _varying(box: Point) -> list[sympy.Expr]:
    return [x for x, interval in box.items() if interval.radius]


def _centre(box: Point) -> Point:
    return {x: Interval.point(interval.middle) for x, interval in box.items()}
