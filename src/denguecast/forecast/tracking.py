"""A filter that follows one place as its series grows and its past counts are revised."""

from typing import NamedTuple

import numpy as np

from denguecast.arrays import Array
from denguecast.data.cases import Cases
from denguecast.inference.enkf.steps import Filter, FilterState, Innovation
from denguecast.inference.periods import Periods
from denguecast.inference.priors import SEASONS

# The newest counts are revised week after week, so the filter can always go this far back.
REVISABLE = 8


class Track(NamedTuple):
    """The filter's course up to a series' last count.

    `inputs` and `innovations` have a row per period. `states` are the latest states, oldest first.
    """

    inputs: Array
    innovations: list[Innovation]
    states: list[FilterState]


def follow(enkf: Filter, cases: Cases, periods: Periods, track: Track | None = None) -> Track:
    """Filter `cases` up to their last count, reusing as much of an earlier `track` as holds."""
    counts, inputs = enkf.statistical.counts(cases), inputs_of(enkf, cases, periods)
    shared = 0 if track is None else shared_periods(track.inputs, inputs)
    states = [state for state in track.states if state.periods <= shared] if track else []
    states = states or [enkf.start()]
    innovations = track.innovations[: states[-1].periods] if track else []
    for row in counts[states[-1].periods : len(inputs)]:
        state, step = enkf.step(states[-1], periods, row)
        states = [*states[-REVISABLE:], state]
        innovations.append(step.innovation)
    return Track(inputs, innovations, states)


def inputs_of(enkf: Filter, cases: Cases, periods: Periods) -> Array:
    """All that the filter reads of each period up to the last count; the day stands for season."""
    known = np.flatnonzero(np.isfinite(cases.counts))[-1] + 1
    columns = (
        cases.dates.to_numpy().astype("M8[D]").astype(float),
        enkf.statistical.counts(cases),
        periods.regressors[:, 1 + len(SEASONS) :],
        *periods.forcing.values(),
    )
    return np.column_stack([column[:known] for column in columns])


def shared_periods(old: Array, new: Array) -> int:
    """How many leading rows two tables of inputs have in common."""
    old, new = old[: len(new)], new[: len(old)]
    differs = ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=1)
    return int(np.argmax(differs)) if differs.any() else len(old)
