"""Choosing the regions that are worth the cost of the MCMC."""

import logging
import re
from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from denguecast._util.errors import InputError, suggest
from denguecast._util.progress import progress
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.data.detect.words import fold
from denguecast.report.estimates import FAILURES
from denguecast.workflow.executors.costs import Cost
from denguecast.workflow.jobs.alerts import Standing, ranking, standing_of
from denguecast.workflow.map_regions import RegionMap
from denguecast.workflow.pipeline import Place, Work

logger = logging.getLogger(__name__)

# Up to this many regions are all checked unless the user chooses.
_FEW_REGIONS = 5
_TOP = re.compile(r"(alerts|worst):(\d{1,9})")
_DIAGNOSTICS = (*FAILURES, "jump")


class Screening(NamedTuple):
    """`doubt` is the number of the filter's warnings, then its last year's mean squared miss."""

    standing: Standing
    doubt: tuple[int, float]


def screen(place: Place) -> Screening:
    year = place.forecast.innovations[-PERIODS_PER_YEAR[place.cases.frequency] :]
    warnings = sum(concern.code in _DIAGNOSTICS for concern in place.forecast.concerns)
    misses = year[np.isfinite(year)]
    mean_square = float(misses @ misses / len(misses)) if len(misses) else 0.0
    return Screening(standing_of(place), (warnings, mean_square))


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


def map_by_choice(
    batch: RegionMap,
    check: str | Sequence[str] | None,
    short: Work[Any],
    full: Work[Any],
    cost: Cost,
) -> Mapping[str, tuple[Any, Screening]]:
    """`full` for the regions that `check` chooses, and `short` for the rest and where it fails."""
    if batch.is_alone and check:
        logger.info("--check is not used, since there is one place.")
    if batch.is_alone or check is None:
        check = list(batch.regions) if len(batch.regions) <= _FEW_REGIONS else []
    selection = Selection.parse(check, batch.regions)
    in_full: Any = partial(batch.map, partial(_screened, full), "Fitting", cost, required=False)
    named = in_full(set(selection.names))
    rest = batch.regions.keys() - named.keys()
    found: Any = batch.map(partial(_screened, short), "Forecasting", only=rest, required=not named)
    found = ChainMap(named, found)
    if selection.alerts or selection.worst:
        with progress("Ranking the regions"):
            top = selection.top([screening for _, screening in found.values()]) - {*selection.names}
        logger.info("Regions chosen for a full report by their rank: %d.", len(top))
        return found.new_child(in_full(top))
    if not selection.names:
        logger.info(
            "No region gets a full report or the MCMC. Choose some with --check NAME, "
            "--check alerts:5 or --check worst:5."
        )
        if batch.settings.preset:
            logger.warning("--preset changes only full reports, so it had no effect.")
    return found


def _screened[T](work: Work[T], place: Place) -> tuple[T, Screening]:
    return work(place), screen(place)


def _find(word: str, regions: Collection[str]) -> str:
    found = [region for region in regions if fold(region) == fold(word)]
    if len(found) != 1:
        raise InputError(
            f"--check takes a region's name, alerts:N, worst:N, all or none, not {word!r}. "
            + suggest(word, regions)
        )
    return found[0]
