"""The alert levels, and the rule that picks one."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from denguecast.forecasting.alerts.channel import ADVISED_YEARS, FEWEST_YEARS, LOWEST_THRESHOLD
from denguecast.results.concerns import Concern, Sentence

LIKELY, POSSIBLE, GROWING = 0.5, 0.3, 0.9


class AlertLevel(IntEnum):
    """In rising order of urgency. `unknown` is no all-clear, so it ranks above `normal`."""

    NORMAL = 0
    UNKNOWN = 1
    WATCH = 2
    WARNING = 3
    EPIDEMIC = 4

    @property
    def code(self) -> str:
        return self.name.lower()

    def __str__(self) -> str:
        return self.code


# A report translates these by their codes. `growth` and `crossing` are percentages.
REASONS = {
    "no_recent_count": "The last count is from {date}, too long ago to judge the present.",
    "above": "Cases have stayed above the epidemic threshold: {cases} against {threshold} in the "
    "period from {date}.",
    "crossing_likely": "Cases are likely ({crossing}%) to be above the epidemic threshold in the "
    "period from {ahead}.",
    "surged_above": "Cases rose suddenly, to above the epidemic threshold: {cases} against "
    "{threshold} in the period from {date}.",
    "surged": "Cases rose suddenly, to {cases} in the period from {date}.",
    "just_above": "Cases were above the epidemic threshold in the period from {date} ({cases} "
    "against {threshold}), but this has not yet lasted.",
    "crossing_possible": "Cases may ({crossing}%) be above the epidemic threshold in the period "
    "from {ahead}.",
    "growing": "Transmission is very likely growing ({growth}% that Rt is above 1), and cases are "
    "above the usual for the time of year.",
    "growing_no_channel": "Transmission is very likely growing ({growth}% that Rt is above 1). "
    "There are too few earlier years to say whether {cases} cases are unusual.",
    "seems_late": "The latest counts look incomplete, so their fall is no all-clear.",
    "few_cases": "There are too few cases for an epidemic: {cases} in the period from {date}.",
    "no_channel": "There is no clear growth ({growth}% that Rt is above 1), and too few earlier "
    "years to say whether {cases} cases are unusual.",
    "below": "Cases are below the epidemic threshold and likely to stay so (at most {crossing}% "
    "to be above it in any coming period).",
}


def about_channel(years: int) -> list[Concern]:
    is_thin = FEWEST_YEARS <= years < ADVISED_YEARS
    return [Concern("few_years", {"years": years})] if is_thin else []


class Reason(Sentence):
    texts = REASONS


class Signs(NamedTuple):
    """What the level rests on. A threshold, and what follows from it, is NaN without a channel."""

    is_stale: bool
    seems_late: bool
    has_surged: bool
    has_stayed_above: bool
    cases: float
    centre: float
    threshold: float
    p_growth: float
    p_crossing: float
    highest_median: float


def decide(signs: Signs) -> tuple[AlertLevel, str]:
    """The first rule that holds gives the level and the code of its reason."""
    is_growing = signs.p_growth >= GROWING and signs.cases > LOWEST_THRESHOLD
    has_surged = signs.has_surged and signs.cases > LOWEST_THRESHOLD
    is_few = max(signs.cases, signs.highest_median) <= LOWEST_THRESHOLD
    no_channel = bool(np.isnan(signs.threshold + signs.p_crossing))
    is_spreading = is_growing and (no_channel or signs.cases > signs.centre)
    rules = (
        (signs.is_stale, AlertLevel.UNKNOWN, "no_recent_count"),
        (signs.has_stayed_above, AlertLevel.EPIDEMIC, "above"),
        (signs.p_crossing >= LIKELY, AlertLevel.WARNING, "crossing_likely"),
        (has_surged and signs.cases > signs.threshold, AlertLevel.WARNING, "surged_above"),
        (has_surged and (is_spreading or no_channel), AlertLevel.WARNING, "surged"),
        (has_surged, AlertLevel.WATCH, "surged"),
        (signs.cases > signs.threshold, AlertLevel.WATCH, "just_above"),
        (signs.p_crossing >= POSSIBLE, AlertLevel.WATCH, "crossing_possible"),
        (is_spreading, AlertLevel.WATCH, "growing_no_channel" if no_channel else "growing"),
        (signs.seems_late, AlertLevel.UNKNOWN, "seems_late"),
        (is_few and no_channel, AlertLevel.NORMAL, "few_cases"),
        (no_channel, AlertLevel.UNKNOWN, "no_channel"),
    )
    held = ((level, reason) for holds, level, reason in rules if holds)
    return next(held, (AlertLevel.NORMAL, "below"))
