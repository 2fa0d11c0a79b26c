"""Rough costs, which only size the chunks and the pool."""

from typing import NamedTuple


class Cost(NamedTuple):
    """The `seconds` of a period, what a worker takes, and how many regions it runs `abreast`."""

    seconds: float
    cores: int = 1
    memory: float = 0.5e9
    abreast: int = 1


FORECASTING, SAMPLING = Cost(0.00012, abreast=48), Cost(0.3, cores=4, memory=2e9)
# A region with a saved state costs about as much as this many periods.
RESUMED_PERIODS = 100
MAX_WORKERS = 256
