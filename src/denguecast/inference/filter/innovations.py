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
    _read_as(innovations, _leading(innovations))


def is_as_led(innovations: Innovations, reading: int) -> bool:
    """Whether the history that ends in `reading` has the one that led in every period."""
    return readings_of(innovations, reading).tolist() == _leading(innovations).tolist()


def _leading(innovations: Innovations) -> NDArray[np.intp]:
    return innovations["pairs"].sum(axis=1).argmax(axis=1)


def _read_as(rows: Innovations, readings: NDArray[np.intp]) -> None:
    places = np.arange(len(rows))
    rows["predicted"], rows["sd"] = rows["forecasts"][places, rows["parents"][places, readings]].T
    rows["taken"] = np.where(readings == DISTRUSTED, rows["repaired"], rows["cases"])
    rows["value"] = np.log1p(rows["taken"]) - np.log1p(rows["predicted"])
    rows["jumped"] = (readings == SHIFTED) & np.isfinite(rows["cases"])


def doubts_from(innovations: Innovations) -> Doubts:
    """Each period's, given all the counts."""
    pairs, cases = innovations["pairs"].astype(float), innovations["cases"]
    trusted, distrusted, shifted = in_hindsight(pairs).T
    # A fault too unlikely to be kept as a reading stays as likely as it seemed at the time.
    unkept = np.maximum(innovations["fault"] - sum(pairs[:, :, DISTRUSTED].T), 0)
    fault, shift = np.minimum([distrusted + trusted * unkept, shifted], 1) + 0 * cases
    last = np.isfinite(cases).nonzero()[0][-1]
    is_rise = cases[last] > innovations["predicted"][last]
    return Doubts.of(fault, innovations["fault_state"], shift, is_rise)
