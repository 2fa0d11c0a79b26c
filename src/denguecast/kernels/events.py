"""Event location for switches, and the jump in the adjoint at each (the saltation matrix).

A step ends just after a switch's level crosses zero, which Newton's method finds: in one iteration
for a switch in time. See Galán, Feehery and Barton (1999) for the sensitivities of hybrid systems.
Here `p` is an array that ends in the switches' modes, and the functions change them in place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

# A level counts as zero within this share of its terms' size, and of the time.
_ROUNDING = 1e-14


class Events(NamedTuple):
    time_to_next: Any = None
    overshoot: Any = None
    first_due: Any = None
    flip: Any = None
    relock: Any = None
    flip_adjoint: Any = None


def make_events(system: Any) -> Events:
    if not system.SWITCHES:
        return Events()
    rates, levels, level_pullback = system.rates, system.levels, system.level_pullback
    switches, contains = system.SWITCHES, np.array(system.CONTAINMENT)
    first_mode = len(system.NO_PARAMETERS) - switches

    @system.jit
    def margins(t: float, y: Any, p: Any) -> Any:
        """How far each level is on its mode's side, how fast that grows, and its rounding."""
        level, speed, size, _ = levels(t, y, p)
        table = np.empty((switches, 3))
        for i in range(switches):
            blur = _ROUNDING * (size[i] + abs(speed[i]) * (abs(t) + 1))
            table[i, 0], table[i, 1] = p[first_mode + i] * level[i], p[first_mode + i] * speed[i]
            table[i, 2] = blur if blur < math.inf else 0.0
        return table

    @system.jit
    def time_to_next(t: float, y: Any, p: Any) -> float:
        """The time until a level is just past zero at its present speed, or a radian at most."""
        table, least = margins(t, y, p), math.inf
        for i in range(switches):
            margin, speed, blur = table[i, 0], table[i, 1], table[i, 2]
            if speed < 0 and (margin + 2 * blur) / -speed < least:
                least = (margin + 2 * blur) / -speed
        # From the crest of a wave, a long step could cross zero twice.
        for frequency in levels(t, y, p)[3]:
            least = min(least, 1 / frequency)
        return max(least, _ROUNDING * (abs(t) + 1))

    @system.jit
    def overshoot(t: float, h: float, y: Any, p: Any) -> float:
        """By how much to shorten the step `h` that has led to `y` at `t`; 0 if it may stand."""
        table, most = margins(t, y, p), 0.0
        for i in range(switches):
            margin, speed, blur = table[i, 0], table[i, 1], table[i, 2]
            if margin < -3 * blur and h > 2 * _ROUNDING * (abs(t) + 1):
                since = (margin + 2 * blur) / speed
                most = max(most, since if 0 < since < h else h / 2)
        return most

    @system.jit
    def first_due(t: float, y: Any, p: Any) -> int:
        """The first switch whose level is past zero, or -1."""
        table = margins(t, y, p)
        for i in range(switches):
            if table[i, 0] < -table[i, 2]:
                return i
        return -1

    @system.jit
    def flip(t: float, y: Any, p: Any, i: int) -> None:
        """Change mode `i`, and with it those whose levels then jump."""
        p[first_mode + i] *= -1
        for j in range(i + 1, switches):
            if contains[i, j]:
                p[first_mode + j] = -1.0 if levels(t, y, p)[0][j] < 0 else 1.0

    @system.jit
    def relock(t: float, y: Any, p: Any) -> None:
        """Set the modes after a jump in the parameters or states, whose time is fixed."""
        for _ in range(switches):
            due = first_due(t, y, p)
            if due < 0:
                break
            flip(t, y, p, due)

    @system.jit
    def flip_adjoint(t: float, y: Any, p: Any, i: int, y_bar: Any, q_bar: Any, p_bar: Any) -> Any:
        """A later switch gives the old rates longer, and the new ones less long."""
        flipped = p.copy()
        flip(t, y, flipped, i)
        (k_old, r_old), (k_new, r_new) = rates(t, y, p), rates(t, y, flipped)
        time_bar = 0.0
        for j in range(len(y_bar)):
            time_bar += y_bar[j] * (k_old[j] - k_new[j])
        for j in range(len(q_bar)):
            time_bar += q_bar[j] * (r_old[j] - r_new[j])
        speed, level_bar = levels(t, y, p)[1][i], np.zeros(switches)
        level_bar[i] = -time_bar / speed if speed else 0.0
        return level_pullback(t, y, p, level_bar, y_bar, p_bar)

    return Events(time_to_next, overshoot, first_due, flip, relock, flip_adjoint)
