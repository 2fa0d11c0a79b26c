"""Reasons not to trust a forecast, beside those that any fit can have."""

from collections.abc import Sequence

from denguecast.data.cases import Cases
from denguecast.inference.concerns import Concern
from denguecast.inference.enkf.steps import Innovation
from denguecast.inference.periods import PERIODS_PER_YEAR

_WIDE_MISS, _MOST_MISSES, _JUMP_MATTERS = 4.0, 0.25, 4

# A report translates these by their codes.
MESSAGES = {
    "late_reports": "The counts from {date} on fall far faster than expected, as they do when "
    "reports are late. If so, this forecast is too low: run it with --incomplete {periods}.",
}


class ForecastConcern(Concern):
    def __str__(self) -> str:
        return MESSAGES[self.code].format_map(self.details)


def about_recent_steps(cases: Cases, innovations: Sequence[Innovation]) -> list[Concern]:
    """The filter's troubles that still bear on a forecast: those of its last year."""
    year, concerns = innovations[-PERIODS_PER_YEAR[cases.frequency] :], []
    latest = range(len(innovations))[-_JUMP_MATTERS:]
    if jumps := [f"{cases.dates[t]:%Y-%m-%d}" for t in latest if innovations[t].jumped]:
        concerns.append(Concern("jump", {"dates": ", ".join(jumps)}))
    if failures := sum(step.failed for step in year):
        concerns.append(Concern("solver", {"periods": failures}))
    misses = sum(abs(step.value) > _WIDE_MISS * step.sd for step in year)
    if misses > max(3, _MOST_MISSES * len(year)):
        concerns.append(Concern("misfit", {"share": round(100 * misses / len(year))}))
    return concerns
