"""Choosing the regions that are worth the cost of the MCMC."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from denguecast._util.errors import InputError, suggest
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.data.detect.words import fold
from denguecast.forecasting.alerts.alert import Alert
from denguecast.forecasting.forecast import Forecast
from denguecast.report.estimates import FAILURES
from denguecast.workflow.batch.running import Finished
from denguecast.workflow.batch.task import Parts
from denguecast.workflow.regions.alerts import Alerting, ranking

_TOP = re.compile(r"(alerts|worst):(\d{1,9})")
_DOUBT = "doubt.json"
_DIAGNOSTICS = (*FAILURES, "jump")


@dataclass(frozen=True)
class Selection:
    """Regions by name, and how many of the highest `alerts` and of the `worst` diagnostics."""

    names: tuple[str, ...] = ()
    alerts: int = 0
    worst: int = 0

    @classmethod
    def parse(cls, check: str | Sequence[str], regions: Collection[str]) -> "Selection":
        names: list[str] = []
        top: dict[str, int] = {}
        for word in [check] if isinstance(check, str) else check:
            if word in regions:
                names.append(word)
            elif match := _TOP.fullmatch(word):
                top[match[1]] = max(int(match[2]), top.get(match[1], 0))
            elif word != "none":
                names += regions if word == "all" else [_find(word, regions)]
        return cls(tuple(dict.fromkeys(names)), **top)

    def among(self, screened: Finished) -> list[str]:
        """The chosen regions, of those for which a `Screening` succeeded."""
        chosen = set(self.names)
        if self.alerts:
            chosen.update(ranking(screened)["region"][: self.alerts])
        if self.worst:
            doubts = [(json.loads(part), region) for region, part in screened.parts(_DOUBT)]
            chosen.update(region for _, region in sorted(doubts, reverse=True)[: self.worst])
        return [region for region in screened.digests if region in chosen]


def _find(word: str, regions: Collection[str]) -> str:
    found = [region for region in regions if fold(region) == fold(word)]
    if len(found) != 1:
        raise InputError(
            f"--check takes a region's name, alerts:N, worst:N, all or none, not {word!r}. "
            + suggest(word, regions)
        )
    return found[0]


@dataclass(frozen=True)
class Screening(Alerting):
    """A region's alert and how doubtful its filter is."""

    def further(self, forecast: Forecast, alert: Alert) -> Parts:
        """The filter's warnings, then the mean square of last year's standardised innovations."""
        year = forecast.innovations[-PERIODS_PER_YEAR[forecast.cases.frequency] :]
        warnings = sum(concern.code in _DIAGNOSTICS for concern in forecast.concerns)
        return {_DOUBT: json.dumps([warnings, np.nanmean(year**2)]).encode()}
