"""What the model needs to know of each period: its times, its season and its covariates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError, suggest
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.weeks import YEAR_DAYS, day_numbers
from denguecast.model.description import DAYS_PER_UNIT, Model
from denguecast.statespace.reporting import Emissions, Overruled, emissions_of


@dataclass(frozen=True)
class Covariate:
    """A column that shifts log transmission `lag` periods later."""

    column: str
    lag: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(.+?)(?::(\d{1,3}))?", text.strip())
        if not match or ":" in match[1]:
            raise InputError(f"{text!r} is not COLUMN or COLUMN:LAG, as in temperature:4.")
        return cls(match[1], int(match[2] or 0))

    @property
    def effect(self) -> str:
        return "effect_" + re.sub(r"\W", "_", self.column) + (f"_{self.lag}" if self.lag else "")


@dataclass(frozen=True, eq=False)
class Periods:
    """Period `k` starts on `dates[k]`, lasts `days[k]`, and spans `edges[k : k + 2]` in model time.

    `effects` has a column per covariate, which acts so many `lags` late. `forcing` holds the
    model's parameters that are read from the data, and `emissions` how each count may be wrong.
    """

    dates: NDArray[np.datetime64]
    days: Array
    edges: Array
    effects: Array
    lags: NDArray[np.intp]
    forcing: Mapping[str, Array]
    emissions: Emissions

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def regressors(self) -> Array:
        """A row per period: 1, two yearly harmonics, then the effects."""
        middles = day_numbers(self.dates) + self.days / 2
        return np.concatenate([_harmonics(middles.tobytes()), self.effects], axis=1)

    def between(self, start: int, stop: int) -> "Periods":
        return Periods(
            self.dates[start:stop],
            self.days[start:stop],
            self.edges[start : stop + 1],
            self.effects[start:stop],
            self.lags,
            {name: values[start:stop] for name, values in self.forcing.items()},
            self.emissions.at(slice(start, stop)),
        )

    def foreseen(self, known: int, ahead: int) -> "Periods":
        """The `ahead` periods after the first `known`, from nothing that came later."""
        last, stop = known - 1, known + ahead
        rows = last + np.minimum(np.arange(1, ahead + 1)[:, None], self.lags)
        return Periods(
            self.dates[last] + self.days[last : stop - 1].cumsum().astype("m8[D]"),
            self.days[known:stop],
            self.edges[known : stop + 1],
            self.effects[rows, np.arange(len(self.lags))],
            self.lags,
            {name: np.full(ahead, values[last]) for name, values in self.forcing.items()},
            self.emissions.at(slice(0)),
        )


def periods_of(
    cases: Cases,
    model: Model,
    covariates: Sequence[Covariate],
    ahead: int = 0,
    overruled: Overruled | None = None,
) -> Periods:
    """The periods of `cases` and `ahead` more. Across a gap a covariate keeps its value."""
    dates = np.concatenate([cases.dates.values, cases.next_dates(ahead).values])
    # Every week lasts seven days, even where a publisher's calendar stretches the year's last.
    days = np.full(len(dates), 7.0)
    if cases.frequency == "monthly":
        days = pd.DatetimeIndex(dates).days_in_month.to_numpy(float)
    effects = [_standardised(cases, covariate, ahead) for covariate in covariates]
    return Periods(
        dates,
        days,
        np.concatenate([[0.0], np.cumsum(days)]) / DAYS_PER_UNIT[model.time_unit],
        np.reshape(effects, (len(effects), len(dates))).T,
        np.array([covariate.lag for covariate in covariates], np.intp),
        {
            name: _held(column_of(cases, column), 0, ahead, model.values[name])
            for name, column in model.covariates.items()
        },
        emissions_of(cases, overruled or Overruled(), ahead),
    )


def column_of(cases: Cases, column: str) -> Array:
    if column not in cases.columns:
        raise InputError(
            f"The data for {cases.region} have no column {column!r}. "
            + (suggest(column, cases.columns) if cases.columns else "Add it to the file.")
        )
    return cases.columns[column]


@lru_cache(maxsize=256)
def _harmonics(days: bytes) -> Array:
    """With a first column of ones. The regions of a country mostly share one calendar."""
    angle = 2 * np.pi * np.frombuffer(days) / YEAR_DAYS
    waves = [wave(order * angle) for order in (1, 2) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(angle)), *waves])


def _standardised(cases: Cases, covariate: Covariate, ahead: int) -> Array:
    """Scaled by its first year of values, so that later data never change earlier rows."""
    values = column_of(cases, covariate.column)
    first_year = values[np.isfinite(values)][: PERIODS_PER_YEAR[cases.frequency]]
    if len(first_year) < 2 or np.ptp(first_year) == 0:
        raise InputError(
            f"{covariate.column!r} does not vary in its first year, so its effect has no scale. "
            "Leave it out, or start the series later."
        )
    return _held((values - first_year.mean()) / first_year.std(), covariate.lag, ahead, 0.0)


def _held(values: Array, lag: int, ahead: int, before: float) -> Array:
    padded = pd.Series(values).reindex(range(-lag, len(values) + ahead - lag))
    return padded.ffill().fillna(before).to_numpy()
