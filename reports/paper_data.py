"""The series that the notebooks fit: the real ones if they are there, or else simulated ones.

The real ones are not shipped. Put them in ../shared/data/series, beside the checkout.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import Markdown, display

import denguecast as dc

FOLDER = Path(__file__).resolve().parents[2] / "shared/data/series"
# First date, periods, usual count, the outbreak's extra count, its period and its width.
OUTBREAKS = {
    "cali_2010": ("2010-01-03", 52, 50, 450, 6, 9),
    "itagui_2015_2017": ("2015-12-20", 60, 6, 75, 24, 12),
    "neiva_2016_2017": ("2016-09-18", 24, 12, 35, 11, 6),
    "honduras_2024_2025": ("2024-09-29", 52, 300, 2800, 0, 9),
    "brazil_monthly": ("2020-01-01", 48, 15_000, 200_000, 3, 2),
}
SEVERE_SHARE = 8e-4


def read_series(name, population=None):
    if (FOLDER / f"{name}.csv").exists():
        return dc.read_cases(FOLDER / f"{name}.csv", population=population)
    display(
        Markdown(
            f"> **Simulated data.** `{name}.csv` was not found, so an invented outbreak stands in "
            "for it. The fits below only show the methods. They say nothing about the place, and "
            "the remarks on them describe the real series."
        )
    )
    return simulated_series(name, population)


def simulated_series(name, population=None):
    """A bell-shaped outbreak with noise. A monthly series has one every year, and severe cases."""
    first, periods, usual, extra, peak, width = OUTBREAKS[name]
    rng, is_monthly = np.random.default_rng(1), name.endswith("monthly")
    distance = np.arange(periods) - peak
    if is_monthly:
        distance = (distance + 6) % 12 - 6
    expected = usual + extra * np.exp(-((distance / width) ** 2))
    counts = rng.poisson(expected * rng.lognormal(0, 0.08, periods))
    return dc.Cases(
        pd.date_range(first, periods=periods, freq="MS" if is_monthly else "7D"),
        counts,
        "monthly" if is_monthly else "weekly",
        region="Simulated",
        population=population,
        columns={"severe_cases": rng.binomial(counts, SEVERE_SHARE)} if is_monthly else {},
    )
