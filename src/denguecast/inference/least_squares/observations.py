"""Counts, made into the series that a model is fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from denguecast._util.arrays import Array
from denguecast._util.dates import parse_day
from denguecast._util.errors import InputError
from denguecast.analysis.identifiability import all_series
from denguecast.data.cases import Cases
from denguecast.model.description import DAYS_PER_UNIT, Model

MAX_OBSERVATIONS = 20_000
MAX_DAYS_ILL = 365
_SMOOTHING_SD = 0.6


@dataclass(frozen=True)
class Observations:
    """`times` holds each period's start and then the last one's end, in the model's unit."""

    dates: pd.DatetimeIndex
    values: Array
    times: Array


def running_total(incidence: ArrayLike, days: int) -> Array:
    """Each day's cases together with those of the days before it, `days` in all."""
    padded = np.concatenate([np.zeros(days - 1), np.asarray(incidence, dtype=float)])
    return sliding_window_view(padded, days).sum(axis=1)


def smoothed(values: ArrayLike) -> Array:
    """A Gaussian average of three periods. Weights are shared among those that were reported."""
    series = np.asarray(values, dtype=float)
    windows = sliding_window_view(np.pad(series, 1, constant_values=np.nan), 3)
    weights = np.exp(-(np.arange(-1, 2) ** 2) / (2 * _SMOOTHING_SD**2))
    shares = np.where(np.isnan(series), np.nan, ~np.isnan(windows) @ weights)
    return np.nan_to_num(windows) @ weights / shares


def observations(
    cases: Cases,
    model: Model,
    series: str,
    *,
    since: str | None,
    until: str | None,
    prevalence: int | None,
    smooth: bool,
) -> Observations:
    """From the first value to the last. Smoothing and prevalence use periods outside the dates."""
    values = _column(cases, model, series)
    values = smoothed(values) if smooth else values
    starts = cases.dates.append(cases.next_dates(1))
    if prevalence is not None:
        starts, values = _daily_prevalence(starts, values, prevalence)
    chosen = ~np.isnan(values)
    if since is not None:
        chosen &= starts[1:] > pd.Timestamp(parse_day(since))
    if until is not None:
        chosen &= starts[:-1] <= pd.Timestamp(parse_day(until))
    if not chosen.any():
        raise InputError(
            f"There is nothing to fit. The periods start from {cases.dates[0]:%Y-%m-%d} to "
            f"{cases.dates[-1]:%Y-%m-%d}; choose dates between which some were reported."
        )
    first, last = np.flatnonzero(chosen)[[0, -1]]
    if last - first >= MAX_OBSERVATIONS:
        raise InputError(f"A fit takes up to {MAX_OBSERVATIONS:,} values. Choose closer dates.")
    starts = starts[first : last + 2]
    if model.time_unit == "month" and cases.frequency == "monthly" and prevalence is None:
        times = np.arange(len(starts), dtype=float)
    else:
        times = (starts - starts[0]).days.to_numpy() / DAYS_PER_UNIT[model.time_unit]
    return Observations(starts[:-1], values[first : last + 1], times)


def _column(cases: Cases, model: Model, series: str) -> Array:
    if series in cases.columns:
        return cases.columns[series]
    if series in model.observed and series != all_series(model)[0]:
        raise InputError(
            f"The data have no column {series!r} beside the cases. Add one, or observe the state "
            "or flow that the cases measure."
        )
    return cases.counts


def _daily_prevalence(
    starts: pd.DatetimeIndex, counts: Array, days: int
) -> tuple[pd.DatetimeIndex, Array]:
    if days % 1 or not 1 <= days <= MAX_DAYS_ILL:
        raise InputError(f"An illness of {days} days? Give a whole number, 1 to {MAX_DAYS_ILL}.")
    lengths = (starts[1:] - starts[:-1]).days.to_numpy()
    ill = running_total(np.repeat(counts / lengths, lengths), int(days))
    # Those who fell ill before the first period are unknown, not absent.
    ill[: int(days) - 1] = np.nan
    return pd.date_range(starts[0], starts[-1]), ill
