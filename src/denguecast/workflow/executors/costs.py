"""Rough costs, which only size the chunks and the pool."""

from typing import NamedTuple


class Cost(NamedTuple):
    """The `seconds` of a period, and what a worker takes."""

    seconds: float
    cores: int = 1
    memory: float = 0.5e9


FORECASTING, SAMPLING = Cost(0.00012), Cost(0.3, cores=4, memory=2e9)
# A region with a saved state costs about as much as this many periods.
RESUMED_PERIODS = 100
MAX_WORKERS = 256
