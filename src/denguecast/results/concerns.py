"""Reasons not to trust a result. They are stored with it, and shown wherever it is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from denguecast.data.cases import PERIODS_PER_YEAR, Cases

_FEW_PERIODS = 12
_FEW_CASES = 20
_STALE_PERIODS = 3

# A report translates these by their codes.
MESSAGES = {
    "short_series": "Only {reported} periods have a count, so the results rest mostly on the "
    "priors.",
    "few_cases": "The series has {total} cases in all, so Rt rests mostly on the priors.",
    "many_gaps": "{missing} of the last {periods} periods have no count, so recent estimates are "
    "less certain.",
    "stale": "The last count is from {date}, so the forecast reaches {periods} periods further "
    "from the data than usual.",
    "unreported": "These counts look unreported, and were set aside: {dates}. If one is right, "
    "give --trust DATE.",
    "partial": "These counts look only partly reported, and were set aside: {dates}. If one is "
    "right, give --trust DATE.",
    "backlog": "These counts seem to hold a backlog of earlier reports, which was taken out: "
    "{dates}. If one is right, give --trust DATE.",
    "repeated": "These counts look copied from the period before, and were set aside: {dates}. If "
    "one is right, give --trust DATE.",
    "one_off": "These counts were set aside as one-offs: {dates}. If one is right, give --trust "
    "DATE.",
    "surge": "Cases rose suddenly in the period from {dates}. It may be a one-off or an outbreak, "
    "and the forecast allows for both. If you know which, give --trust DATE or --distrust DATE.",
    "jump": "The level of cases shifted abruptly and for good ({dates}), through an outbreak or a "
    "change in reporting. Rt is unreliable around then. If the counts are wrong, give "
    "--distrust DATE.",
    "overruled": "These counts were set aside, as --distrust asked: {dates}.",
    "not_overruled": "--trust or --distrust names days outside the series, to no effect: {dates}.",
    "solver": "The equations could not be solved for some members in {periods} periods. Check the "
    "model's rates and priors.",
    "misfit": "The model misses the counts by a wide margin in {share}% of periods. Check the "
    "population, and that the model suits a series this long.",
    "shortfall": "The model predicts too few cases in {share}% of periods. The population may be "
    "too small for these counts; check it.",
    "few_members": "An ensemble of {members} members is too small for this model and series, so "
    "its intervals may be far too narrow. Give --members {advised} or more.",
    "unsettled": "The smoother did not settle, so past Rt and expected cases are rough. Check them "
    "with calibrate.",
    "rhat": "The chains disagree (R-hat {value} for {name}; it should be at most 1.01). Do not "
    "rely on this posterior. Try more --draws, narrower priors or a shorter series.",
    "ess": "The chains hold too few independent draws (bulk ESS {value} for {name}; it should be "
    "at least 400). Try more --draws.",
    "divergences": "{count} of {draws} draws diverged (at most 0.1% should), so part of the "
    "posterior may be missed. Try narrower priors, the other --likelihood or a shorter series.",
    "unidentifiable": "{sentence}",
    "late_reports": "The counts from {date} on fall far faster than expected, as they do when "
    "reports are late. If so, this forecast is too low: run it with --incomplete {periods}.",
    "borrowed_season": "With only {months} months of counts, the season beyond the next few "
    "periods is mostly borrowed from other places. Three years are needed to learn this place's "
    "own.",
    "season_cut": "The counts begin on {date}, after the season did, so its total and peak are "
    "taken from there on.",
    "season_gaps": "{missing} of the season's periods have no count. They are estimated from those "
    "on either side.",
    "season_faults": "The season's peak and total take these doubtful counts as they stand: "
    "{dates}. Empty their cells to have them estimated.",
    "few_years": "The epidemic threshold rests on only {years} earlier years, so it may be far too "
    "high. Five to seven are advised.",
}


@dataclass(frozen=True)
class Sentence:
    """One of a subclass's `texts`, by its code, with the details that fill it in."""

    texts: ClassVar[Mapping[str, str]]

    code: str
    details: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.texts[self.code].format_map(self.details)

    def as_stored(self) -> dict[str, Any]:
        return {"code": self.code, "details": dict(self.details), "text": str(self)}


class Concern(Sentence):
    texts = MESSAGES


def about_data(cases: Cases) -> list[Concern]:
    reported = np.isfinite(cases.counts).nonzero()[0]
    recent = cases.counts[-PERIODS_PER_YEAR[cases.frequency] // 2 :]
    total, missing = int(cases.counts[reported].sum()), int(np.count_nonzero(np.isnan(recent)))
    silence = int(len(cases) - 1 - reported[-1])
    concerns = []
    if len(reported) < _FEW_PERIODS:
        concerns.append(Concern("short_series", {"reported": len(reported)}))
    if total < _FEW_CASES:
        concerns.append(Concern("few_cases", {"total": total}))
    if silence >= _STALE_PERIODS:
        date = f"{cases.dates[reported[-1]]:%Y-%m-%d}"
        concerns.append(Concern("stale", {"date": date, "periods": silence}))
    elif missing > len(recent) / 3:
        concerns.append(Concern("many_gaps", {"missing": missing, "periods": len(recent)}))
    return concerns
