"""Forecasts as hubverse quantile tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast._util.dates import Day, parse_day
from denguecast._util.errors import InputError
from denguecast.data.cases import Cases

# Literals, because hubs compare them as text and arange gives 0.15000000000000002.
LEVELS = np.array(
    [
        *(0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5),
        *(0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99),
    ]
)
TARGETS = {"weekly": "wk inc dengue cases", "monthly": "month inc dengue cases"}


def quantile_table(cases: Cases, paths: Array) -> pd.DataFrame:
    """The table of the periods that follow `cases`, from `paths`: a row of draws for each."""
    return origins_table(cases, [len(cases) - 1], quantiles_of(paths)[None])


def quantiles_of(paths: Array, levels: Array = LEVELS) -> Array:
    """A row per period and a column per level."""
    return quantiles_of_sorted(np.sort(paths), levels)


def quantiles_of_sorted(ordered: Array, levels: Array = LEVELS) -> Array:
    """`np.quantile` along the last axis, which is in order already. That is many times faster."""
    position = levels * (ordered.shape[-1] - 1)
    below = position.astype(np.intp)
    lower, upper = ordered.take(below, -1), ordered.take(np.ceil(position).astype(np.intp), -1)
    return lower + (position - below) * (upper - lower)


def origins_table(
    cases: Cases, origins: Sequence[int] | NDArray[np.intp], quantiles: Array
) -> pd.DataFrame:
    """The table of `quantiles[origin, horizon, level]`. An origin is the last period known."""
    count, horizon, levels = quantiles.shape
    ends = last_days(cases, origins, horizon)
    return pd.DataFrame(
        {
            "reference_date": ends[:, 0].repeat(horizon * levels),
            "target": TARGETS[cases.frequency],
            "horizon": np.tile(np.arange(horizon).repeat(levels), count),
            "target_end_date": ends.repeat(levels),
            "location": cases.region,
            "output_type": "quantile",
            "output_type_id": np.tile(LEVELS, count * horizon),
            "value": quantiles.ravel(),
        }
    )


def for_hub(
    table: pd.DataFrame, cases: Cases, target: str | None, reference_date: Day | None = None
) -> pd.DataFrame:
    """A table under a hub's own name for the cases, and its own `reference_date`.

    Horizon 0 is then the period that ends on that date, and earlier periods are left out.
    """
    if target is not None:
        table = table.assign(target=table["target"].replace(TARGETS[cases.frequency], target))
    if reference_date is None:
        return table
    lag, day = periods_until(cases, reference_date), pd.Timestamp(parse_day(reference_date))
    if lag > 0 and table["horizon"].isna().any():
        raise InputError(
            f"The trend is that of the periods just after the last count, and {day:%Y-%m-%d} is "
            "later. Leave out the trend or the reference date."
        )
    if lag > table["horizon"].max():
        raise InputError(f"The forecast ends before {day:%Y-%m-%d}. Give it a longer horizon.")
    table = table.assign(reference_date=day, horizon=table["horizon"] - lag)
    return table[table["horizon"].fillna(0) >= 0].reset_index(drop=True)


def periods_until(cases: Cases, reference_date: Day) -> int:
    """From the first period forecast to the one that ends on this date, which may be earlier."""
    day, own = (
        pd.Timestamp(parse_day(reference_date)),
        pd.Timestamp(last_days(cases, [-1], 1)[0, 0]),
    )
    if cases.frequency == "monthly":
        lag, fits = 12 * (day.year - own.year) + day.month - own.month, day.is_month_end
    else:
        lag, fits = (day - own).days // 7, day.weekday() == own.weekday()
    if not fits:
        raise InputError(
            f"No period of {cases.region} ends on {day:%A %Y-%m-%d}, the reference date. Give the "
            f"last day of one, such as {own:%A %Y-%m-%d}."
        )
    return lag


def last_days(
    cases: Cases, origins: Sequence[int] | NDArray[np.intp], horizon: int
) -> NDArray[np.datetime64]:
    """The last day of each period ahead, a row per origin."""
    first, after = cases.dates.to_numpy()[origins, None], np.arange(2, horizon + 2)
    if cases.frequency == "monthly":
        following = (first.astype("M8[M]") + after.astype("m8[M]")).astype("M8[D]")
    else:
        following = first.astype("M8[D]") + (7 * after).astype("m8[D]")
    return following - np.timedelta64(1, "D")
