"""The counts that a method doubts, as a result stores them and as messages name them."""

from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.results.concerns import Concern
from denguecast.statespace.reporting import (
    ONE_OFF,
    STATES,
    USUAL,
    Emissions,
    Overruled,
    periods_holding,
)

if TYPE_CHECKING:
    import xarray as xr

LEVEL_SHIFT, SURGE, OVERRULED = "jump", "surge", "overruled"
KINDS = (*STATES[USUAL + 1 :], LEVEL_SHIFT, SURGE, OVERRULED)
_NAMES, _LEVEL_SHIFT = np.array(["", *KINDS]), len(STATES)
# A count is named if it is more likely wrong than right, but a sudden rise much sooner.
_SURGE_DOUBT = 0.15
# A doubted count among the last so many bears on the forecast.
_RECENT = {"weekly": 6, "monthly": 3}


@dataclass(frozen=True, eq=False)
class Doubts:
    """A value per period; the probabilities are NaN where there is no count.

    `kind` says what a doubted count most likely is: a faulty reporting state, a `jump` in level, or
    a `surge`, which is a last count so high that only the next can tell; or it is
    `overruled` by the user. For the others it is "".
    """

    p_fault: Array
    p_level_shift: Array
    kind: NDArray[np.str_]

    @classmethod
    def of(
        cls, p_fault: Array, state: NDArray[np.integer], p_level_shift: Array, is_rise: bool
    ) -> Self:
        """`state` is each period's likeliest fault, and `is_rise` is about the last count."""
        likeliest = np.where(p_level_shift > p_fault, _LEVEL_SHIFT, state)
        doubt, last = p_fault + p_level_shift, np.flatnonzero(np.isfinite(p_fault))[-1]
        is_sudden = likeliest[last] in (_LEVEL_SHIFT, ONE_OFF)
        kind = _NAMES.take(np.where(doubt > 0.5, likeliest, USUAL))
        if is_rise and is_sudden and doubt[last] > _SURGE_DOUBT:
            kind[last] = SURGE
        return cls(p_fault, p_level_shift, kind)

    @cached_property
    def doubted(self) -> dict[int, str]:
        """The kind of each period that has one."""
        periods = (self.kind != "").nonzero()[0]
        return dict(zip(periods.tolist(), self.kind[periods].tolist(), strict=True))

    @cached_property
    def is_fault(self) -> NDArray[np.bool_]:
        return (self.kind != "") & (self.kind != LEVEL_SHIFT) & (self.kind != SURGE)

    def overruled_by(self, emissions: Emissions) -> Self:
        """With the counts that the user distrusts called so."""
        is_barred = (emissions.weight[: len(self.kind), USUAL] == 0) & np.isfinite(self.p_fault)
        return replace(self, kind=np.where(is_barred, OVERRULED, self.kind))

    def padded(self, periods: int) -> Self:
        """Carried on through periods without a count."""
        more = (0, periods - len(self.kind))
        if not more[1]:
            return self
        fault, shift = (
            np.pad(p, more, constant_values=np.nan) for p in (self.p_fault, self.p_level_shift)
        )
        return type(self)(fault, shift, np.pad(self.kind, more, constant_values=""))

    def to_dataset(self, dates: pd.DatetimeIndex) -> "xr.Dataset":
        import xarray as xr  # a forecast does without it

        columns = asdict(replace(self, kind=self.kind.astype(object)))
        return xr.Dataset({n: ("date", values) for n, values in columns.items()}, {"date": dates})

    def concerns(self, cases: Cases) -> list[Concern]:
        """Those that still bear on the forecast."""
        return self._named(cases, is_recent=True)

    def earlier(self, cases: Cases) -> list[Concern]:
        """The others, which deserve only a note."""
        return self._named(cases, is_recent=False)

    def _named(self, cases: Cases, *, is_recent: bool) -> list[Concern]:
        if not self.doubted:
            return []
        first_recent = np.isfinite(self.p_fault).nonzero()[0][-_RECENT[cases.frequency] :][0]
        named = defaultdict(list)
        for period, kind in self.doubted.items():
            if (period >= first_recent) == is_recent:
                named[kind].append(cases.day(period).isoformat())
        return [Concern(kind, {"dates": ", ".join(dates)}) for kind, dates in named.items()]


NO_DOUBTS = Doubts(np.empty(0), np.empty(0), np.empty(0, str))


def about_overruled(cases: Cases, overruled: Overruled) -> list[Concern]:
    """A mistyped date must not pass in silence, but a region may lack one that others have."""
    days = (*overruled.trusted, *overruled.distrusted)
    outside = [str(day) for day in days if not len(periods_holding(cases, [day]))]
    return [Concern("not_overruled", {"dates": ", ".join(outside)})] if outside else []
