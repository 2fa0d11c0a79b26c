"""One place's alert, from its forecast and its endemic channel."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from denguecast._util.display import html_view, short_repr
from denguecast._util.files import PathLike
from denguecast._util.messages import Noted, logged, warnings_from
from denguecast.data.conversion import CasesLike, as_cases
from denguecast.forecasting.alerts import channel
from denguecast.forecasting.alerts.levels import AlertLevel, Reason, Signs, about_channel, decide
from denguecast.forecasting.forecast import Forecast, forecast_cases
from denguecast.inference.doubts import LEVEL_SHIFT, SURGE
from denguecast.results.concerns import Concern
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions

# Ordinary weeks cross the threshold often, so it takes two in a row. A month is long enough alone.
_LASTING = {"weekly": 2, "monthly": 1}
_LONGEST_SILENCE = {"weekly": 4, "monthly": 2}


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
        about = {"region": self.region, "level": self.level.code, "p_growth": self.p_growth}
        why = {"reason": str(self.reason), "warnings": " ".join(map(str, self.concerns))}
        return pd.DataFrame({**about, **dict(self.table.items()), **why})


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
    return logged(noted_alert(forecast, epidemic_years))


def noted_alert(forecast: Forecast, epidemic_years: Collection[int] | None = None) -> Noted[Alert]:
    """The forecast's alert, with a warning for each concern that it adds to the forecast's."""
    alert = alerts_from(forecast, epidemic_years=epidemic_years)
    return alert, warnings_from(alert.concerns[len(forecast.concerns) :])


def alerts_from(forecast: Forecast, *, epidemic_years: Collection[int] | None = None) -> Alert:
    """What `alerts` gives, from a forecast already made. The level looks four periods ahead."""
    recent = _recent(forecast, epidemic_years)
    band = channel.limits(forecast.cases, forecast.dates, epidemic_years)
    is_above = np.rint(forecast.paths) > band.threshold[:, None]
    crossing = np.where(np.isnan(band.threshold), np.nan, is_above.mean(axis=1))
    median = np.median(forecast.paths, axis=1)
    likeliest = int(np.argmax(np.nan_to_num(crossing[:HORIZON], nan=-1)))
    cases, last = forecast.cases, recent[-1]
    signs = Signs(
        is_stale=len(cases) - 1 - last.place > _LONGEST_SILENCE[cases.frequency],
        seems_late=_seems_late(forecast),
        has_surged=_has_surged(forecast, [period.place for period in recent]),
        has_stayed_above=sum(p.cases > p.threshold for p in recent) == _LASTING[cases.frequency],
        cases=last.cases,
        centre=last.centre,
        threshold=last.threshold,
        p_growth=float(np.mean(forecast.reproduction > 1)),
        p_crossing=crossing[likeliest],
        highest_median=median[:HORIZON].max(),
    )
    level, code = decide(signs)
    reason = Reason(code, _details(signs, cases.dates[last.place], forecast.dates[likeliest]))
    table = pd.DataFrame(
        {
            "date": forecast.dates,
            "median": median,
            "centre": band.centre,
            "threshold": band.threshold,
            "years": band.years,
            "p_crossing": crossing,
        }
    )
    concerns = (*forecast.concerns, *about_channel(int(band.years[0])))
    return Alert(cases.region, level, reason, signs.p_growth, table, concerns)


class _Period(NamedTuple):
    place: int
    cases: float
    centre: float
    threshold: float


def _recent(forecast: Forecast, epidemic_years: Collection[int] | None) -> list[_Period]:
    """The last periods with a trusted count. An incomplete one tells only if already above."""
    cases, is_complete = forecast.cases, np.isfinite(forecast.trusted)
    if not is_complete.any():
        is_complete = np.isfinite(forecast.completed)
    lasting = _LASTING[cases.frequency]
    places = np.arange(np.flatnonzero(is_complete)[-lasting:][0], len(cases))
    counts = np.rint(np.fmax(forecast.completed, cases.counts)[places])
    counts[(forecast.doubts.is_fault & ~is_complete)[places]] = np.nan
    band = channel.limits(cases, cases.dates[places], epidemic_years)
    periods = map(_Period, places, counts, band.centre, band.threshold)
    return [p for p in periods if is_complete[p.place] or p.cases > p.threshold][-lasting:]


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


def _details(signs: Signs, date: pd.Timestamp, ahead: pd.Timestamp) -> dict[str, object]:
    numbers = {
        "cases": np.rint(signs.cases),
        "threshold": np.floor(signs.threshold),
        # A share of a finite number of draws is never a certainty.
        "growth": np.clip(np.rint(100 * signs.p_growth), 1, 99),
        "crossing": np.clip(np.rint(100 * signs.p_crossing), 1, 99),
    }
    known = {name: int(value) for name, value in numbers.items() if np.isfinite(value)}
    return {"date": f"{date:%Y-%m-%d}", "ahead": f"{ahead:%Y-%m-%d}", **known}
