"""One place's alert, from its forecast and its endemic channel."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.display import html_view, short_repr
from denguecast._util.files import PathLike
from denguecast._util.messages import Noted, logged, warnings_from
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.forecasting.alerts import channel
from denguecast.forecasting.alerts.levels import AlertLevel, Reason, Signs, about_channel, decide
from denguecast.forecasting.export.hubverse import quantiles_of
from denguecast.forecasting.forecast import Forecast, forecast_cases
from denguecast.inference.doubts import LEVEL_SHIFT, SURGE
from denguecast.results.concerns import Concern
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions

# Ordinary weeks cross the threshold often, so it takes two in a row. A month is long enough alone.
_LASTING = {"weekly": 2, "monthly": 1}
_LONGEST_SILENCE = {"weekly": 4, "monthly": 2}
INTERVAL_LEVELS = np.array([0.05, 0.5, 0.95])
YEARS_SHOWN = 2


@dataclass(frozen=True, eq=False, repr=False)
class Alert:
    """A place's alert `level`, the `reason` for it, and `p_growth`, the probability that Rt > 1.

    `table` has a row per coming `date`: the forecast's `median`, the channel's `centre` and
    `threshold`, the `years` behind them, and `p_crossing`, the probability of a count above the
    threshold. Without a channel those are NaN. `concerns` are reasons not to trust the level.
    Rt is above 1 in its next-generation form just when it is from human to human.
    """

    region: str
    level: AlertLevel
    reason: Reason
    p_growth: float
    table: pd.DataFrame
    concerns: tuple[Concern, ...]

    def __str__(self) -> str:
        return " ".join([self.headline, *map(str, self.concerns)])

    def __repr__(self) -> str:
        return short_repr("Alert", f"{self.region}, {self.level}", self.concerns)

    def _repr_html_(self) -> str:
        return html_view(self.headline, self.table, warnings=self.concerns)

    @property
    def headline(self) -> str:
        return f"{self.region}: {self.level.name}. {self.reason}"

    def to_frame(self) -> pd.DataFrame:
        """`table`, with what holds for the whole place repeated in every row."""
        return pd.DataFrame(_with_place(self, dict(self.table.items())))


class Assessment(NamedTuple):
    """An `Alert` in plain arrays. For a country, pandas would take longer than the forecasts.

    `columns` are those of its table. `quantiles` has the forecast's rows at `INTERVAL_LEVELS`, and
    `total` the same for its sum. `threshold` goes back `YEARS_SHOWN` or to the first period.
    """

    region: str
    level: AlertLevel
    reason: Reason
    p_growth: float
    columns: dict[str, NDArray[Any]]
    concerns: tuple[Concern, ...]
    quantiles: Array
    total: Array
    threshold: Array

    @property
    def p_crossing(self) -> float:
        """The highest of the coming periods'."""
        return float(np.fmax.reduce(self.columns["p_crossing"]))

    def to_alert(self) -> Alert:
        table = pd.DataFrame(self.columns)
        return Alert(self.region, self.level, self.reason, self.p_growth, table, self.concerns)

    def to_columns(self) -> dict[str, Any]:
        """Those of `Alert.to_frame`, as lists or as single values."""
        columns = self.columns | {"date": self.columns["date"].astype("M8[D]")}
        return _with_place(self, {name: column.tolist() for name, column in columns.items()})


def alerts(
    cases: CasesLike,
    assumptions: Assumptions | None = None,
    *,
    incomplete: int = 0,
    epidemic_years: Collection[int] | None = None,
    state: PathLike | None = None,
    seed: int = 1,
    population: float | None = None,
) -> Alert:
    """Forecast the cases and set them against the endemic channel.

    `epidemic_years` is as in `endemic_channel`, and the rest as in `forecast_cases`.
    """
    channel.check_years(epidemic_years)
    cases = as_cases(cases, population)
    forecast = forecast_cases(cases, assumptions, incomplete=incomplete, state=state, seed=seed)
    return logged(noted_assessment(forecast, epidemic_years)).to_alert()


def alerts_from(forecast: Forecast, *, epidemic_years: Collection[int] | None = None) -> Alert:
    """What `alerts` gives, from a forecast already made."""
    return assess(forecast, epidemic_years).to_alert()


def noted_assessment(
    forecast: Forecast, epidemic_years: Collection[int] | None = None
) -> Noted[Assessment]:
    """With a warning for each concern that it adds to the forecast's."""
    assessment = assess(forecast, epidemic_years)
    return assessment, warnings_from(assessment.concerns[len(forecast.concerns) :])


def assess(forecast: Forecast, epidemic_years: Collection[int] | None = None) -> Assessment:
    """The level looks four periods ahead. The channel rests on the counts that are trusted."""
    cases, paths, trusted = forecast.cases, forecast.paths, forecast.trusted
    lasting = _LASTING[cases.frequency]
    complete = np.flatnonzero(np.isfinite(trusted))
    if not len(complete):
        complete = np.flatnonzero(np.isfinite(forecast.completed))
    complete = complete[-lasting:].tolist()
    shown = max(len(cases) - YEARS_SHOWN * PERIODS_PER_YEAR[cases.frequency], 0)
    start = min(complete[0], shown)
    band = channel.limits(cases, trusted, start, len(paths), epidemic_years)
    recent = _recent(forecast, complete, band, start)[-lasting:]

    ahead, last = slice(-len(paths), None), recent[-1]
    dates, threshold = forecast.dates.values, band.threshold[ahead]
    is_above = np.rint(paths) > threshold[:, None]
    crossing = np.where(np.isnan(threshold), np.nan, is_above.mean(axis=1))
    likeliest = np.fmax(crossing[:HORIZON], -1).argmax()
    quantiles = quantiles_of(np.vstack([paths, paths.sum(axis=0)]), INTERVAL_LEVELS)
    median = quantiles[:-1, 1]
    signs = Signs(
        is_stale=len(cases) - 1 - last.place > _LONGEST_SILENCE[cases.frequency],
        seems_late=_seems_late(forecast),
        has_surged=_has_surged(forecast, [period.place for period in recent]),
        has_stayed_above=sum(period.cases > period.threshold for period in recent) == lasting,
        cases=last.cases,
        centre=last.centre,
        threshold=last.threshold,
        p_growth=np.count_nonzero(forecast.reproduction > 1) / len(forecast.reproduction),
        p_crossing=crossing[likeliest],
        highest_median=median[:HORIZON].max(),
    )
    level, code = decide(signs)
    columns = {
        "date": dates,
        "median": median,
        "centre": band.centre[ahead],
        "threshold": threshold,
        "years": band.years[ahead],
        "p_crossing": crossing,
    }
    return Assessment(
        cases.region,
        level,
        Reason(code, _details(signs, cases.dates.values[last.place], dates[likeliest])),
        float(signs.p_growth),
        columns,
        (*forecast.concerns, *about_channel(int(band.years[ahead][0]))),
        quantiles[:-1].T,
        quantiles[-1],
        band.threshold[shown - start :],
    )


class _Period(NamedTuple):
    place: int
    cases: float
    centre: float
    threshold: float


def _recent(
    forecast: Forecast, complete: list[int], band: channel.Limits, start: int
) -> list[_Period]:
    """The `complete` periods, and any incomplete one since that is already above the threshold.

    `band` begins at period `start`.
    """
    periods = []
    for t in range(complete[0], len(forecast.cases)):
        count = np.rint(np.fmax(forecast.completed[t], forecast.cases.counts[t]))
        period = _Period(t, count, band.centre[t - start], band.threshold[t - start])
        if t in complete or (count > period.threshold and not forecast.doubts.is_fault[t]):
            periods.append(period)
    return periods


def _seems_late(forecast: Forecast) -> bool:
    last = forecast.doubts.kind[np.isfinite(forecast.completed)][-1]
    is_short = last in ("unreported", "partial")
    return is_short or any(concern.code == "late_reports" for concern in forecast.concerns)


def _has_surged(forecast: Forecast, places: list[int]) -> bool:
    """Whether one of these periods was a sudden rise that may have lasted, or has."""
    kinds = forecast.doubts.kind
    return any(
        kinds[t] == SURGE or (kinds[t] == LEVEL_SHIFT and forecast.innovations[t] > 0)
        for t in places
    )


def _details(signs: Signs, date: np.datetime64, ahead: np.datetime64) -> dict[str, object]:
    details: dict[str, object] = {
        "date": str(date.astype("M8[D]")),
        "ahead": str(ahead.astype("M8[D]")),
        "cases": round(signs.cases),
    }
    if math.isfinite(signs.threshold):
        details["threshold"] = math.floor(signs.threshold)
    for name, chance in (("growth", signs.p_growth), ("crossing", signs.p_crossing)):
        if math.isfinite(chance):
            # A share of a finite number of draws is never a certainty.
            details[name] = min(max(round(100 * chance), 1), 99)
    return details


def _with_place(alert: Alert | Assessment, columns: dict[Any, Any]) -> dict[str, Any]:
    about = {"region": alert.region, "level": alert.level.code, "p_growth": alert.p_growth}
    why = {"reason": str(alert.reason), "warnings": " ".join(map(str, alert.concerns))}
    return about | columns | why
