"""Reasons not to trust a forecast, beside those that any fit can have."""

from denguecast.inference.concerns import Concern

# A report translates these by their codes.
MESSAGES = {
    "late_reports": "The counts from {date} on fall far faster than expected, as they do when "
    "reports are late. If so, this forecast is too low: run it with --incomplete {periods}.",
}


class ForecastConcern(Concern):
    def __str__(self) -> str:
        return MESSAGES[self.code].format_map(self.details)
