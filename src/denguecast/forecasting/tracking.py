"""A filter that follows one place as its series grows and its past counts are revised."""

from collections.abc import Mapping
from itertools import batched
from typing import NamedTuple

import numpy as np

from denguecast._util.arrays import Array
from denguecast._util.lockstep import over_regions
from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.data.weeks import day_numbers
from denguecast.forecasting.postprocess.conformal import UNTRIED, ConformalWidths, judged_origins
from denguecast.forecasting.postprocess.features import features_of
from denguecast.forecasting.postprocess.filter_forecast import (
    FilterForecast,
    filter_forecast_from,
    stacked,
)
from denguecast.forecasting.postprocess.history import History, history_of
from denguecast.forecasting.postprocess.network import shipped_postprocessor
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.innovations import (
    INNOVATIONS,
    Innovations,
    is_as_led,
    readings_of,
    revised,
)
from denguecast.inference.filter.steps import Filter, FilterState
from denguecast.statespace.periods import Periods

# The newest counts are revised week after week, so the filter can go at least this far back.
REVISABLE = 8
_ORIGINS_AT_ONCE = 128
# The post-processing reads so many of the latest counts with hindsight.
_REREAD = 12
_LEAST_WEIGHT = 0.005


class Checkpoint(NamedTuple):
    state: FilterState
    widths: ConformalWidths


class Track(NamedTuple):
    """The course of the filter and of the conformal widths, up to a series' last count.

    `inputs` and `innovations` have a row per period. `checkpoints` are the latest, oldest first.
    `seconds` is the time of the filter's steps.
    """

    inputs: Array
    innovations: Innovations
    checkpoints: list[Checkpoint]
    seconds: float = 0.0


class Branch(NamedTuple):
    """One reading of the latest counts, with the post-processed `knots` of the periods after."""

    weight: float
    state: FilterState
    innovations: Innovations
    knots: Array


def follow(
    enkf: Filter, cases: Cases, periods: Periods, track: Track | None
) -> tuple[Track, list[Branch]]:
    """Filter `cases` up to their last count, reusing as much of an earlier `track` as holds.

    With the track come the readings of that count that are likely enough to forecast from.
    """
    counts, inputs = enkf.statistical.counts(cases), inputs_of(enkf, cases, periods)
    last, innovations, kept = len(inputs) - 1, np.empty(len(inputs), INNOVATIONS), []
    if track is not None:
        reusable = shared_periods(track.inputs, inputs)
        innovations[:reusable] = track.innovations[:reusable]
        kept = [point for point in track.checkpoints if point.state.periods <= reusable]
    kept = kept or [Checkpoint(enkf.start(), UNTRIED)]
    (start, widths), states, filter_forecasts = kept[-1], {}, {}
    per_year, recent = PERIODS_PER_YEAR[cases.frequency], range(max(last - REVISABLE, 0), last + 1)
    judged = set(judged_origins(counts[: last + 1, 0], per_year).tolist())

    def keep(state: FilterState) -> None:
        t = state.periods - 1
        if t in recent:
            states[t] = state
        if t in judged or t == last:
            filter_forecasts[t] = filter_forecast_from(enkf, state, periods)

    if start.periods > last:  # no count is new
        keep(start)
    passed = forward(enkf, periods, counts[: last + 1], start, stops=[*judged, *recent], each=keep)
    innovations[start.periods :] = passed.innovations
    knots = _knots(cases.frequency, history_of(cases, innovations), filter_forecasts)
    for t, count in enumerate(passed.innovations["taken"].tolist(), start.periods):
        widths = widths.after(count, knots[t] if t in judged else None, per_year)
        if t in states:
            kept.append(Checkpoint(states[t], widths))
    seconds = passed.seconds + (track.seconds if track and start.periods else 0.0)
    track = Track(inputs, innovations, kept[-REVISABLE - 1 :], seconds)

    def branch(reading: int, weight: float) -> Branch:
        """It sets out from the last count that it takes, just as if the later ones were blank."""
        tail = innovations[-_REREAD:]
        if is_as_led(tail, reading) and np.isfinite(tail["taken"][-1]):  # as it mostly is
            return Branch(
                weight, passed.state.given(reading), innovations, widths.applied(knots[last])
            )
        taken = np.flatnonzero(np.isfinite(revised(tail, reading)["taken"]))
        origin = len(innovations) - len(tail) + taken[-1] if len(taken) else last
        state = _state_after(enkf, periods, counts[: origin + 1], kept)
        state = state.given(readings_of(innovations[origin:], reading)[0])
        reread = revised(innovations, reading, _REREAD)[: origin + 1]
        ahead = filter_forecast_from(enkf, state, periods)
        own = _knots(cases.frequency, history_of(cases, reread), {origin: ahead})[origin]
        return Branch(weight, state, reread, widths.applied(own))

    return track, [
        branch(*each) for each in passed.state.readings.items() if each[1] >= _LEAST_WEIGHT
    ]


def _state_after(
    enkf: Filter, periods: Periods, counts: Array, checkpoints: list[Checkpoint]
) -> FilterState:
    earlier = [point.state for point in checkpoints if point.state.periods <= len(counts)]
    return forward(enkf, periods, counts, earlier[-1] if earlier else None).state


def _knots(
    frequency: str, history: History, filter_forecasts: Mapping[int, FilterForecast]
) -> dict[int, Array]:
    """The last origin goes alone, so that not even its rounding depends on which others are new."""
    *earlier, last = filter_forecasts
    knots: dict[int, Array] = {}
    for origins in [*batched(earlier, _ORIGINS_AT_ONCE), (last,)]:
        filtered = stacked(filter_forecasts[t] for t in origins)
        # Other regions have the same last origin, but seldom the same earlier ones.
        post_process = _post_process_last if origins == (last,) else _post_process
        knots.update(zip(origins, post_process(frequency, history, origins, filtered), strict=True))
    return knots


def _post_process(
    frequency: str, history: History, origins: tuple[int, ...], filtered: FilterForecast
) -> Array:
    features = features_of(history, np.array(origins), filtered)
    return shipped_postprocessor(frequency).knots(features, filtered)


_post_process_last = over_regions(_post_process)


def inputs_of(enkf: Filter, cases: Cases, periods: Periods) -> Array:
    """All that is read of each period up to the last count; the day stands for its season."""
    known = np.flatnonzero(np.isfinite(cases.counts))[-1] + 1
    columns = (
        day_numbers(cases.dates),
        enkf.statistical.counts(cases),
        periods.emissions.nowcast_sd,
        periods.emissions.weight[:, :2],  # these show what the user overruled
        periods.effects,
        *(cases.columns[covariate.column] for covariate in enkf.statistical.covariates),
        *periods.forcing.values(),
    )
    return np.column_stack([column[:known] for column in columns])


def shared_periods(old: Array, new: Array) -> int:
    """How many leading rows two tables of inputs have in common."""
    old, new = old[: len(new)], new[: len(old)]
    differs = np.flatnonzero((old != new) & ~(np.isnan(old) & np.isnan(new)))
    return int(differs[0]) // old.shape[1] if len(differs) else len(old)
