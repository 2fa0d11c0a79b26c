"""What the overview says of one region."""

import datetime
from typing import NamedTuple

import numpy as np

from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.alerts.alert import Assessment
from denguecast.forecasting.forecast import Forecast
from denguecast.model.description import Model
from denguecast.report.answers import (
    Evidence,
    FirstScreen,
    Verdict,
    first_screen,
    rests_on_prior,
    summarise,
)
from denguecast.report.html.sparklines import Plot, plot
from denguecast.report.language import Words


class Row(NamedTuple):
    """`numbers` are for sorting, and `texts` are the same as the reader sees them."""

    level: str
    frequency: str
    last: datetime.date
    numbers: list[float]
    texts: list[str]
    interval: str
    plot: Plot
    verdict: Verdict


class Situation:
    """A region's forecast and alert, with what both its page and its row need of them."""

    def __init__(self, forecast: Forecast, alert: Assessment, model: Model, lang: str) -> None:
        self.forecast, self.alert, self.cases = forecast, alert, forecast.cases
        self.words, self.summary = Words(lang, self.cases.frequency), summarise(forecast, alert)
        self.year = PERIODS_PER_YEAR[self.cases.frequency]
        warnings = [concern.as_stored() for concern in alert.concerns]
        self.evidence = Evidence(self.summary, model, alert.columns["years"].min(), warnings)
        self.first_screen = first_screen(self.evidence, self.words)

    def plot(self, years: int) -> Plot:
        counts = self.cases.counts[-years * self.year :]
        shown = len(counts) + len(self.forecast.dates)
        first = len(self.cases) - len(counts)
        doubted = [period - first for period in self.forecast.doubts.doubted if period >= first]
        return plot(counts, self.alert.threshold[-shown:], self.alert.quantiles, doubted)


def _in_a_row(first: FirstScreen, words: Words) -> Verdict:
    """With no banner beside it, the verdict holds its reasons. To be unchecked is usual here."""
    doubts = first.failures + first.cautions
    see = f". {words('page.cautions')}" if first.cautions and not first.failures else ""
    headline, _, tone = first.verdict
    return Verdict(headline + see, " ".join(doubts), tone if doubts else "plain")


def row_of(situation: Situation) -> Row:
    cases, alert, words = situation.cases, situation.alert, situation.words
    low, median, high = situation.summary["total"]
    growth = np.nan if rests_on_prior(situation.summary) else situation.forecast.p_rise
    latest, rate = float(cases.counts[-1]), 1e5 * median / (cases.population or np.nan)
    shown = (words.number(latest), words.number(median), words.number(rate, 1))
    return Row(
        alert.level.code,
        cases.frequency,
        cases.day(-1),
        [latest, median, rate, alert.p_crossing, growth],
        [*shown, words.chance(alert.p_crossing), words.chance(growth)],
        words.span(low, high),
        situation.plot(years=1),
        _in_a_row(situation.first_screen, words),
    )
