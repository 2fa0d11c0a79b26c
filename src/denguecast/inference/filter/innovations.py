"""The filter's record of each period: what it predicted, and how it read the count."""

from typing import NamedTuple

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


class Innovation(NamedTuple):
    """The first five fields are under the reading that led at the time.

    `taken` is the count of `cases` as the filter took it, or NaN if it took none. `value` is log1p
    of that minus log1p of the `predicted` cases, with its `sd`. `jumped` marks a level shift.

    The rest serve hindsight. `shift` is the log factor if the level shifted, and `repaired` the
    count to take if it is faulty: a backlog's own share, or else NaN. `fault` is the probability
    of that, and `fault_state` its likeliest kind. `forecasts` has the prediction and its sd under
    each reading of the period before, `pairs` the probabilities of that reading and this period's,
    and `parents` which of those each new one continues.
    """

    predicted: float
    taken: float
    value: float
    sd: float
    jumped: bool
    failed: bool
    cases: float
    shift: float
    repaired: float
    fault: float
    fault_state: int
    forecasts: Array
    pairs: Array
    parents: NDArray[np.intp]


# Those of many periods, as a record array with the same fields.
type Innovations = NDArray[np.void]
INNOVATIONS = np.dtype(
    [
        *((name, float) for name in ("predicted", "taken", "value", "sd")),
        *((name, bool) for name in ("jumped", "failed")),
        *((name, float) for name in ("cases", "shift", "repaired")),
        ("fault", np.float32),
        ("fault_state", np.int8),
        ("forecasts", float, (READINGS, 2)),
        ("pairs", np.float32, (READINGS, READINGS)),
        ("parents", np.int8, READINGS),
    ]
)


def misses_of(innovations: Innovations) -> Array:
    """`value`, but of the counts as they were reported."""
    return np.log1p(innovations["cases"]) - np.log1p(innovations["predicted"])


def readings_of(innovations: Innovations, last: int | None = None) -> NDArray[np.intp]:
    """Each period's reading in the history that ends in reading `last`, or in the likeliest."""
    last = innovations["pairs"][-1].sum(axis=0).argmax() if last is None else last
    return trace_back(innovations["parents"].copy(), last)


def revised(
    innovations: Innovations, reading: int | None = None, periods: int | None = None
) -> Innovations:
    """The record as `readings_of` has it, in all its periods or in the last so many."""
    table = innovations.copy()
    rows = table[-(periods or len(table)) :]
    readings, places = readings_of(rows, reading), np.arange(len(rows))
    rows["predicted"], rows["sd"] = rows["forecasts"][places, rows["parents"][places, readings]].T
    rows["taken"] = np.where(readings == DISTRUSTED, rows["repaired"], rows["cases"])
    rows["value"] = np.log1p(rows["taken"]) - np.log1p(rows["predicted"])
    rows["jumped"] = (readings == SHIFTED) & np.isfinite(rows["cases"])
    return table


def doubts_from(innovations: Innovations) -> Doubts:
    """Each period's, given all the counts."""
    pairs = innovations["pairs"].astype(float)
    trusted, distrusted, shifted = in_hindsight(pairs).T
    # A fault too unlikely to be kept as a reading stays as likely as it seemed at the time.
    unkept = np.maximum(innovations["fault"] - pairs[:, :, DISTRUSTED].sum(axis=1), 0)
    blank = 0 * innovations["cases"]
    fault, shift = np.clip([distrusted + trusted * unkept, shifted], 0, 1) + blank
    last = innovations[np.isfinite(blank)][-1]
    return Doubts.of(fault, innovations["fault_state"], shift, last["cases"] > last["predicted"])
