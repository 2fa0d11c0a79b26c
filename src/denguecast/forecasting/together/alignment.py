"""The regions of a file on one calendar, and the series of their total."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from denguecast._util.arrays import Array
from denguecast._util.errors import InputError
from denguecast.data.cases import Cases

_SHORTEST_PERIOD = pd.Timedelta(days=7)


def aligned(regions: Mapping[str, Cases]) -> dict[str, Cases]:
    """A region that ends early gets blank periods, so that all are forecast from the same day."""
    latest = max(regions.values(), key=lambda cases: (cases.dates[-1], len(cases)))
    return {name: _padded(cases, latest) for name, cases in regions.items()}


def total_cases(name: str, regions: Collection[Cases]) -> Cases:
    """The sum of aligned regions. It is missing where any region's count is."""
    longest = max(regions, key=len)
    counts = np.zeros(len(longest))
    for cases in regions:
        counts += np.append(np.full(len(longest) - len(cases), np.nan), cases.counts)
    people = sum(cases.population or np.inf for cases in regions)
    return Cases(
        longest.dates, counts, longest.frequency, name, people if people < np.inf else None
    )


def _padded(cases: Cases, latest: Cases) -> Cases:
    dates = cases.dates
    if dates[-1] < latest.dates[0]:
        gap = cases.next_dates((latest.dates[0] - dates[-1]) // _SHORTEST_PERIOD)
        dates = dates.append(gap[gap <= latest.dates[0]])
    if cases.frequency != latest.frequency or dates[-1] not in latest.dates:
        raise InputError(
            f"The periods of {cases.region} are not those of {latest.region}. Regions are forecast "
            "together, or summed, only on one calendar: give each calendar a file of its own."
        )
    if cases.dates[-1] == latest.dates[-1]:
        return cases
    dates = dates.append(latest.dates[latest.dates > dates[-1]])
    added = len(dates) - len(cases)

    def blanked(values: Array) -> Array:
        return np.append(values, np.full(added, np.nan))

    return replace(
        cases,
        dates=dates,
        counts=blanked(cases.counts),
        columns={name: blanked(values) for name, values in cases.columns.items()},
        delays=None if cases.delays is None else np.pad(cases.delays, [(0, added), (0, 0)]),
    )
