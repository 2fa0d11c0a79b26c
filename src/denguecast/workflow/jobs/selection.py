"""Choosing the regions that are worth the cost of the MCMC."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from denguecast._util.errors import InputError, suggest
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.data.detect.words import fold
from denguecast.report.estimates import FAILURES
from denguecast.workflow.jobs.alerts import Standing, ranking, standing_of
from denguecast.workflow.pipeline import Place

_TOP = re.compile(r"(alerts|worst):(\d{1,9})")
_DIAGNOSTICS = (*FAILURES, "jump")


class Screening(NamedTuple):
    """`doubt` is the number of the filter's warnings, then its last year's mean squared miss."""

    standing: Standing
    doubt: tuple[int, float]


def screen(place: Place) -> Screening:
    year = place.forecast.innovations[-PERIODS_PER_YEAR[place.cases.frequency] :]
    warnings = sum(concern.code in _DIAGNOSTICS for concern in place.forecast.concerns)
    return Screening(standing_of(place), (warnings, float(np.nanmean(year**2))))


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

    def top(self, screened: Collection[Screening]) -> set[str]:
        """Those that are chosen by their rank."""
        urgent = ranking(s.standing for s in screened)["region"][: self.alerts]
        doubts = sorted(((s.doubt, s.standing["region"]) for s in screened), reverse=True)
        return {*urgent, *(region for _, region in doubts[: self.worst])}


def _find(word: str, regions: Collection[str]) -> str:
    found = [region for region in regions if fold(region) == fold(word)]
    if len(found) != 1:
        raise InputError(
            f"--check takes a region's name, alerts:N, worst:N, all or none, not {word!r}. "
            + suggest(word, regions)
        )
    return found[0]
