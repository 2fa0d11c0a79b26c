"""Reasons not to trust a forecast, beside those that any fit can have."""

from collections.abc import Sequence

from denguecast.data.cases import Cases
from denguecast.inference.concerns import Concern
from denguecast.inference.enkf.diagnostics import about_steps
from denguecast.inference.enkf.steps import Innovation
from denguecast.inference.periods import PERIODS_PER_YEAR

_JUMP_MATTERS = 4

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
    latest = cases.dates[: len(innovations)][-_JUMP_MATTERS:]
    return about_steps(latest, innovations[-PERIODS_PER_YEAR[cases.frequency] :])
