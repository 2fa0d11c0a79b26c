"""The chance that the next four periods total more than the last four, and its reliability."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from denguecast._util.arrays import Array
from denguecast.data.cases import Cases
from denguecast.forecasting.export.hubverse import last_days

TREND_PERIODS = 4
_FIFTHS = ("0-20%", "20-40%", "40-60%", "60-80%", "80-100%")


def rises(counts: Array) -> NDArray[np.bool_]:
    """Whether the last four rows of `counts` are higher than the up to four before them."""
    whole = np.rint(counts[-2 * TREND_PERIODS :])
    before, after = whole[:-TREND_PERIODS], whole[-TREND_PERIODS:]
    return after.sum(axis=0) * len(before) > before.sum(axis=0) * len(after)


def rose_after(counts: Array, origins: NDArray[np.intp]) -> Array:
    """1 or 0 for each origin, or NaN if one of its eight counts is missing."""
    padded = np.pad(
        counts, (TREND_PERIODS - 1, origins[-1] + TREND_PERIODS), constant_values=np.nan
    )
    windows = sliding_window_view(padded, 2 * TREND_PERIODS)[origins].T
    return rises(windows) + 0 * windows.sum(axis=0)


def reliability(stated: Array, happened: Array) -> pd.DataFrame:
    """For each fifth of the scale: its `forecasts`, their mean, and the share that came true."""
    fifths = pd.Categorical.from_codes(np.minimum(5 * stated, 4).astype(int), list(_FIFTHS))
    table = pd.DataFrame({"probability": fifths, "stated": stated, "happened": happened}).dropna()
    groups = table.groupby("probability", observed=True)
    return pd.concat([groups.size().rename("forecasts"), groups.mean()], axis=1).reset_index()


def shown_reliability(table: pd.DataFrame) -> str:
    if table.empty:
        return "The series is too short to check the probability of a rise."
    rows = table.to_string(index=False, float_format="{:.0%}".format)
    return f"The probability that the next four periods total more than the last four:\n{rows}"


def with_trend(
    table: pd.DataFrame, cases: Cases, origins: Sequence[int] | NDArray[np.intp], p_rise: ArrayLike
) -> pd.DataFrame:
    """A hubverse `table`, with a row for the trend after the quantiles of each origin."""
    ends = last_days(cases, origins, TREND_PERIODS)
    rows = pd.DataFrame(
        {
            "reference_date": ends[:, 0],
            "target": "trend",
            "target_end_date": ends[:, -1],
            "location": cases.region,
            "output_type": "pmf",
            "output_type_id": "rise",
            "value": p_rise,
        }
    )
    whole = pd.concat([table, rows]).astype({"horizon": "Int64"})
    return whole.sort_values("reference_date", kind="stable", ignore_index=True)
