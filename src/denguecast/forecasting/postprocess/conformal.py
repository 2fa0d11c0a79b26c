"""Widening or narrowing a place's intervals until they hold as many of its counts as they claim.

Each miss widens an interval a little and each hit narrows it, in the proportion that balances at
its nominal coverage. That is adaptive conformal inference, on the log of the width.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.forecasting.postprocess.network import KNOT_SCORES, KNOTS, MIDDLE
from denguecast.statespace.projection import HORIZON

_COVERAGES, _LEADS = (0.5, 0.9), np.arange(HORIZON)
# The knots at the lower and at the upper end of each.
_ENDS = KNOTS.searchsorted(0.5 + np.outer([-1, 1], _COVERAGES) / 2 - 1e-9)
# How much of the wider interval's factor each knot takes.
_OUTWARD = np.interp(np.abs(KNOT_SCORES), KNOT_SCORES[_ENDS[1]], [0, 1])
# The steps for each interval, by the periods in a year. A miss of the wider one is rare.
# Larger steps chase noise.
_RATES = {52: (0.025, 0.05), 12: (0.05, 0.1)}
# Neighbouring weeks' forecasts miss alike, so one a month is judged.
_ORIGINS_APART = {52: 4, 12: 1}
_MOST_LOG = 0.7
# Below this many cases, whether an interval holds the count is mostly a matter of rounding.
_FEWEST_CASES = 8.0
# Steep growth seldom lasts, so the far upper tail is lighter than the log scale would have it.
_TEMPERING = 0.3


class ConformalWidths(NamedTuple):
    """`logs` has each interval's log factor, and `pending` the ends of those still to be judged.

    It is indexed by the periods until then, lead, end and interval, and is NaN where there is none.
    """

    logs: Array
    pending: Array

    def applied(self, knots: Array) -> Array:
        """`knots` have a row per lead."""
        factors = np.exp(self.logs[0] * (1 - _OUTWARD) + self.logs[1] * _OUTWARD)
        gaps = (knots - knots[:, MIDDLE, None]) * factors
        gaps[:, MIDDLE:] = np.log1p(_TEMPERING * gaps[:, MIDDLE:]) / _TEMPERING
        return np.sort(knots[:, MIDDLE, None] + gaps)

    def after(self, count: float, knots: Array | None, per_year: int) -> "ConformalWidths":
        """Take in a period's count, and the `knots` of the forecast made then if it is judged.

        No forecast is judged from a count that was not taken.
        """
        if knots is None and self.pending is UNTRIED.pending:
            return self
        is_known = math.isfinite(count)
        logs = self._after_judging(math.log1p(count), per_year) if is_known else self.logs
        pending = np.concatenate([self.pending[1:], UNTRIED.pending[:1]])
        if knots is not None and is_known:
            issued = ConformalWidths(logs, pending).applied(knots[:HORIZON])
            pending[_LEADS, _LEADS] = issued[:, _ENDS]
        is_empty = pending.tobytes() == UNTRIED.pending.tobytes()
        return ConformalWidths(logs, UNTRIED.pending if is_empty else pending)

    def _after_judging(self, value: float, per_year: int) -> Array:
        """With plain floats, since NumPy takes longer to start on so few than to finish."""
        logs, share = self.logs.tolist(), _ORIGINS_APART[per_year] / HORIZON
        for lowers, uppers in self.pending[0].tolist():
            for i, (lower, upper) in enumerate(zip(lowers, uppers, strict=True)):
                if not math.isnan(lower):
                    shortfall = _COVERAGES[i] - (lower <= value <= upper)
                    logs[i] += share * _RATES[per_year][i] * shortfall
        return np.array([min(max(log, -_MOST_LOG), _MOST_LOG) for log in logs])


UNTRIED = ConformalWidths(np.zeros(2), np.full((HORIZON, HORIZON, 2, 2), np.nan))


def judged_origins(counts: Array, per_year: int) -> NDArray[np.intp]:
    """The periods whose forecasts count towards the place's record."""
    origins = np.arange(0, len(counts), _ORIGINS_APART[per_year])
    return origins[counts[origins] >= _FEWEST_CASES]
