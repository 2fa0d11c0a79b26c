"""What the overview says of one region."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from denguecast.forecast.forecasting import Forecast
from denguecast.forecast.warning import channel
from denguecast.forecast.warning.alert import Alert
from denguecast.inference.periods import PERIODS_PER_YEAR
from denguecast.report.answers import answers
from denguecast.report.estimates import FAILURES
from denguecast.report.overview.plots import Plot, plot
from denguecast.report.overview.words import OverviewWords

if TYPE_CHECKING:
    from denguecast.report.folder import Run

_LEVELS = (0.05, 0.5, 0.95)


class Verdict(NamedTuple):
    """Whether a region's results can be trusted. `tone` is good, plain, care or bad."""

    headline: str
    detail: str
    tone: str


class Row(NamedTuple):
    """`numbers` are for sorting, and `texts` are the same as the reader sees them."""

    level: str
    frequency: str
    last: str
    numbers: list[float]
    texts: list[str]
    interval: str
    plot: Plot
    verdict: Verdict


class Outlook:
    """A region's forecast and alert, with what both its page and its row need of them."""

    def __init__(self, forecast: Forecast, alert: Alert, lang: str) -> None:
        self.forecast, self.alert, self.cases = forecast, alert, forecast.cases
        self.words = OverviewWords(lang, self.cases.frequency)
        self.quantiles = np.quantile(forecast.paths, _LEVELS, axis=1)
        self.total = np.quantile(forecast.paths.sum(axis=0), _LEVELS)
        self.year = PERIODS_PER_YEAR[self.cases.frequency]
        self.dates = self.cases.dates[-2 * self.year :].append(forecast.dates)
        self.threshold = channel.limits(self.cases, self.dates).threshold
        # With so few cases the chance of growth would only repeat the prior.
        is_prior = any(concern.code == "few_cases" for concern in alert.concerns)
        self.p_growth = np.nan if is_prior else alert.p_growth
        said = [(c.code in FAILURES, self.say("warning", c)) for c in alert.concerns]
        self.failures = [text for is_failure, text in said if is_failure]
        self.cautions = [text for is_failure, text in said if not is_failure]

    def say(self, section: str, message: Any) -> str:
        stored = {"code": message.code, "details": message.details, "text": str(message)}
        return self.words.stored(section, stored)

    def plot(self, years: int) -> Plot:
        counts = self.cases.counts[-years * self.year :]
        shown = len(counts) + len(self.forecast.dates)
        return plot(counts, self.threshold[-shown:], self.quantiles)

    def verdict(self) -> Verdict:
        detail = " ".join(self.failures + self.cautions)
        if self.failures:
            return Verdict(self.words("answer.untrusted"), detail, "bad")
        unchecked = self.words("answer.unchecked")
        if self.cautions:
            return Verdict(f"{unchecked}. {self.words('page.cautions')}", detail, "care")
        return Verdict(unchecked, "", "plain")


def row_of(outlook: Outlook) -> Row:
    cases, alert, words = outlook.cases, outlook.alert, outlook.words
    low, median, high = outlook.total.tolist()
    latest, rate = float(cases.counts[-1]), 1e5 * median / (cases.population or np.nan)
    crossing = float(np.fmax.reduce(alert.table["p_crossing"].to_numpy()))
    shown = (words.number(latest), words.number(median), words.number(rate, 1))
    return Row(
        alert.level.code,
        cases.frequency,
        f"{cases.dates[-1]:%Y-%m-%d}",
        [latest, median, rate, crossing, outlook.p_growth],
        [*shown, words.chance(crossing), words.chance(outlook.p_growth)],
        words.span(low, high),
        outlook.plot(years=1),
        outlook.verdict(),
    )


def verdict_of(run: "Run", lang: str) -> Verdict:
    """What the region's full report answers."""
    words = OverviewWords(lang, run.filtered.attrs["frequency"])
    trust = next(answer for answer in answers(run, words) if answer.name == "trust")
    return Verdict(trust.headline, trust.detail, trust.tone)
