"""A season's forecast, as samples, as a table and in words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.display import figure_of, html_view, short_repr
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import LEVELS, last_days
from denguecast.inference.doubts import Doubts
from denguecast.results.concerns import Concern

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TARGETS = ("peak_date", "peak_cases", "total_cases")
CHANCES = ("p_above_last", "p_above_record")


@dataclass(frozen=True, eq=False, repr=False)
class Season:
    """The periods that begin on `dates`: as reported where `cases` hold them, and else forecast.

    `paths` has a row per period and a column per equally likely sample path. `chances` has a row
    for `peak_cases` and for `total_cases`, with the probability that it exceeds that of the same
    dates a year before (`p_above_last`) and in every earlier year (`p_above_record`). They are NaN
    where the data hold no such season. `concerns` are reasons not to trust it, and `doubts` are
    those of the `Forecast`.
    """

    cases: Cases
    dates: pd.DatetimeIndex
    paths: Array
    chances: pd.DataFrame
    concerns: tuple[Concern, ...]
    doubts: Doubts

    @property
    def samples(self) -> pd.DataFrame:
        """A row per path. The peak is the period with the most cases, the earliest of equals."""
        return pd.DataFrame(
            {
                "location": self.cases.region,
                "sample": np.arange(self.paths.shape[1]),
                "peak_date": self.dates[self.paths.argmax(axis=0)],
                "peak_cases": self.paths.max(axis=0),
                "total_cases": self.paths.sum(axis=0),
            }
        )

    def quantiles(self, levels: Array = LEVELS) -> pd.DataFrame:
        """A row per level and a column per target. Each value is one that a path has."""
        samples = self.samples
        rows = np.quantile(np.arange(len(samples)), levels, method="inverted_cdf")
        return pd.DataFrame({name: np.sort(samples[name])[rows] for name in TARGETS}, levels)

    def to_hubverse(self) -> pd.DataFrame:
        """The three targets' quantiles, with the season's periods and each target's `chances`."""
        quantiles = self.quantiles()
        quantiles["peak_date"] = quantiles["peak_date"].dt.strftime("%Y-%m-%d")
        table = pd.DataFrame(
            {
                "reference_date": last_days(self.cases, [len(self.cases) - 1], 1)[0, 0],
                "target": np.repeat(TARGETS, len(LEVELS)),
                "location": self.cases.region,
                "output_type": "quantile",
                "output_type_id": np.tile(LEVELS, len(TARGETS)),
                "value": quantiles.to_numpy(object).ravel(order="F"),
                "first_period": self.dates[0],
                "last_period": self.dates[-1],
            }
        )
        return table.join(self.chances, on="target")

    def plot(self, *, lang: str = "en") -> "Figure":
        return figure_of(self, "season.plot_season", lang=lang)

    def __repr__(self) -> str:
        return short_repr("Season", self._title, self.concerns)

    def _repr_html_(self) -> str:
        return html_view(f"Season in {self._title}", str(self), warnings=self.concerns)

    @property
    def _title(self) -> str:
        return f"{self.cases.region}, {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}"

    def __str__(self) -> str:
        low, middle, high = self.quantiles(np.array([0.05, 0.5, 0.95])).itertuples(index=False)
        styles = ("%Y-%m-%d", ",.0f", ",.0f")
        date, peak, total = (
            f"{m:{style}} ({a:{style}} to {b:{style}})"
            for style, a, m, b in zip(styles, low, middle, high, strict=True)
        )
        rivals = ("the season before", "in any season on record")
        chances = [
            f" The chance of more cases than {rival} is {_percent(chance)}."
            for rival, chance in zip(rivals, self.chances.loc["total_cases"], strict=True)
            if np.isfinite(chance)
        ]
        return (
            f"{self._title}, with 90% intervals: {total} cases in all, and a peak of {peak} "
            f"on {date}.{''.join(chances)}"
        )


def _percent(chance: float) -> str:
    """Sample paths never show that something is certain."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
