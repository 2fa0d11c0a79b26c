"""The filter's record of each period: what it predicted, and how it read the count."""

import numpy as np
from numpy.typing import NDArray

from denguecast._util.arrays import Array
from denguecast.inference.doubts import Doubts
from denguecast.inference.filter.readings import (
    DISTRUSTED,
    READINGS,
    SHIFTED,
    in_hindsight,
    trace_back,
)

# A row per period. The first five fields are under the reading that led at the time.
type Innovations = NDArray[np.void]
INNOVATIONS = np.dtype(
    [
        ("predicted", float),  # the expected cases, before the count was seen
        ("taken", float),  # the count as the filter took it, or NaN if it took none
        ("value", float),  # log1p of that minus log1p of the prediction
        ("sd", float),  # what the filter expected of that difference
        ("jumped", bool),  # whether the level shifted
        ("failed", bool),  # whether the solver lost a member
        ("cases", float),  # the count as it was reported
        ("shift", float),  # the log factor, if the level shifted
        ("repaired", float),  # the count to take if it is faulty: a backlog's own share, or NaN
        ("fault", np.float32),  # the probability that it is faulty
        ("fault_state", np.int8),  # the likeliest kind of fault
        ("forecasts", float, (READINGS, 2)),  # prediction and sd under each earlier reading
        ("pairs", np.float32, (READINGS, READINGS)),  # probabilities by earlier and new reading
        ("parents", np.int8, READINGS),  # the earlier reading that each new one continues, or -1
    ]
)


def misses_of(innovations: Innovations) -> Array:
    """`value`, but of the counts as they were reported."""
    return np.log1p(innovations["cases"]) - np.log1p(innovations["predicted"])


def readings_of(innovations: Innovations, last: int | None = None) -> NDArray[np.intp]:
    """Each period's reading in the history that ends in reading `last`, or in the likeliest."""
    last = innovations["pairs"][-1].sum(axis=0).argmax() if last is None else last
    return trace_back(innovations["parents"], last)


def revised(
    innovations: Innovations, reading: int | None = None, periods: int | None = None
) -> Innovations:
    """The record as `readings_of` has it, in all its periods or in the last so many."""
    table = innovations.copy()
    rows = table[-(periods or len(table)) :]
    _read_as(rows, readings_of(rows, reading))
    return table


def read_as_led(innovations: Innovations) -> None:
    """Fill in the first five fields from the others."""
    _read_as(innovations, innovations["pairs"].sum(axis=1).argmax(axis=1))


def _read_as(rows: Innovations, readings: NDArray[np.intp]) -> None:
    places = np.arange(len(rows))
    rows["predicted"], rows["sd"] = rows["forecasts"][places, rows["parents"][places, readings]].T
    rows["taken"] = np.where(readings == DISTRUSTED, rows["repaired"], rows["cases"])
    rows["value"] = np.log1p(rows["taken"]) - np.log1p(rows["predicted"])
    rows["jumped"] = (readings == SHIFTED) & np.isfinite(rows["cases"])


def doubts_from(innovations: Innovations) -> Doubts:
    """Each period's, given all the counts."""
    pairs = innovations["pairs"].astype(float)
    trusted, distrusted, shifted = in_hindsight(pairs).T
    # A fault too unlikely to be kept as a reading stays as likely as it seemed at the time.
    unkept = np.maximum(innovations["fault"] - pairs[:, :, DISTRUSTED].sum(axis=1), 0)
    blank = 0 * innovations["cases"]
    fault, shift = np.minimum([distrusted + trusted * unkept, shifted], 1) + blank
    last = innovations[np.flatnonzero(np.isfinite(blank))[-1]]
    return Doubts.of(fault, innovations["fault_state"], shift, last["cases"] > last["predicted"])
