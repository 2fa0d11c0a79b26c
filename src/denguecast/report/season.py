"""The season as a run stores it, and in one plain sentence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from denguecast.forecasting.seasons.outcome import Season
from denguecast.report.language import Words

PERIOD_LEVELS = {
    "lower_90": 0.05,
    "lower_50": 0.25,
    "median": 0.5,
    "upper_50": 0.75,
    "upper_90": 0.95,
}


def season_summary(season: Season) -> dict[str, Any]:
    """`total` and `peak_date` are the 5%, 50% and 95% quantiles. The chances are the total's."""
    quantiles = season.quantiles(np.array([0.05, 0.5, 0.95]))
    return {
        "periods": season.dates[[0, -1]].strftime("%Y-%m-%d").tolist(),
        "total": quantiles["total_cases"].tolist(),
        "peak_date": quantiles["peak_date"].dt.strftime("%Y-%m-%d").tolist(),
        **season.chances.loc["total_cases"].dropna().to_dict(),
        "warnings": [concern.as_stored() for concern in season.concerns],
    }


def season_periods(season: Season) -> pd.DataFrame:
    """Each period's median and intervals. They have no width where it was reported."""
    quantiles = np.quantile(season.paths, list(PERIOD_LEVELS.values()), axis=1)
    return pd.DataFrame({"date": season.dates, **dict(zip(PERIOD_LEVELS, quantiles, strict=True))})


def season_sentence(summary: Mapping[str, Any], words: Words) -> str:
    first, last = (_month(day, words) for day in summary["periods"])
    low, total, high = (words.rounded(round(value), 2) for value in summary["total"])
    early, peak, late = (_month(day, words) for day in summary["peak_date"])
    clauses = [words("season.total", first=first, last=last, total=total, low=low, high=high)]
    if summary["total"][1]:
        key = "season.peak" if early == late else "season.peak_between"
        clauses.append(words(key, peak=peak, early=early, late=late))
    has_last = "p_above_last" in summary
    keys = {
        "p_above_last": "p_above_last",
        "p_above_record": "p_above_record" if has_last else "only_record",
    }
    clauses += [
        words(f"season.{keys[n]}", chance=words.chance(summary[n])) for n in keys if n in summary
    ]
    return "".join(clauses) + "."


def _month(day: str, words: Words) -> str:
    date = pd.Timestamp(day)
    return f"{words.month(date)}\N{NO-BREAK SPACE}{date.year}"
