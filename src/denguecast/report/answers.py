"""The four answers that open a report, and the warnings that go with them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from denguecast._util.lockstep import in_turn
from denguecast.forecasting.alerts.alert import INTERVAL_LEVELS, Assessment
from denguecast.forecasting.alerts.levels import about_channel
from denguecast.forecasting.export.hubverse import quantiles_of_sorted
from denguecast.forecasting.forecast import Forecast
from denguecast.forecasting.scoring.backtesting import OWN
from denguecast.model.description import Model
from denguecast.report.estimates import FAILURES, rt_form
from denguecast.report.language import Words

_PROBABLY, _VERY_LIKELY = 0.7, 0.9
_ALERT_TONES = {"normal": "good", "watch": "care", "warning": "bad", "epidemic": "bad"}
# Past forecasts count against this one if enough were scored and they were clearly poor.
_FEWEST_SCORED, _WORST_RATIO, _LEAST_COVERAGE = 20, 1.1, 0.75


type Summary = Mapping[str, Any]


class Verdict(NamedTuple):
    """`tone` is good, plain, care or bad."""

    headline: str
    detail: str
    tone: str


class Answer(NamedTuple):
    name: str
    question: str
    headline: str
    detail: str
    tone: str


class Evidence(NamedTuple):
    """All that the answers rest on. A region that was only forecast has just the first four.

    `years` are those behind the epidemic threshold, and `warnings` are as results store them.
    `unchecked` says why the MCMC did not check the filter, "no_mcmc" or "preset", if it did not.
    """

    summary: Summary
    model: Model
    years: int
    warnings: Sequence[Mapping[str, Any]]
    unchecked: str | None = "no_mcmc"
    comparison: pd.DataFrame | None = None
    skill: pd.DataFrame | None = None


class FirstScreen(NamedTuple):
    """`failures` are diagnostics that failed, and `cautions` lesser reasons for doubt."""

    answers: list[Answer]
    failures: list[str]
    cautions: list[str]
    verdict: Verdict
    label: str | None

    def __str__(self) -> str:
        lines = [self.label] if self.label else []
        lines += [f"{a.question} {a.headline}. {a.detail}" for a in self.answers]
        return "\n".join(lines + [f"- {text}" for text in self.failures + self.cautions])


def first_screen(evidence: Evidence, words: Words, simulated: bool = False) -> FirstScreen:
    failures = [words.stored("warning", w) for w in evidence.warnings if w["code"] in FAILURES]
    cautions = _cautions(evidence, bool(failures), words)
    parts = {
        "cases": _cases(evidence.summary, words),
        "growth": _growth(evidence.summary, evidence.model, words),
        "alert": _alert(evidence.summary, evidence.years, words),
        "trust": _trust(evidence, bool(failures), bool(cautions), words),
    }
    answers = [Answer(name, words(f"question.{name}"), *part) for name, part in parts.items()]
    label = words("page.simulated") if simulated else None
    return FirstScreen(answers, failures, cautions, parts["trust"], label)


@in_turn
def summarise(forecast: Forecast, alert: Assessment) -> dict[str, Any]:
    """What the first screen says. `total` and `Rt` are the 5%, 50% and 95% quantiles."""
    cases, horizon = forecast.cases, len(forecast.dates)
    before, doubts = forecast.trusted[-horizon:], forecast.doubts
    is_known = len(before) == horizon and np.isfinite(before).all()
    rt = np.sort(forecast.reproduction)
    rt = rt[: rt.searchsorted(np.nan) or None]  # without the draws that failed, unless all did
    return {
        "total": alert.total.tolist(),
        "previous_total": float(before.sum()) if is_known else None,
        "Rt": quantiles_of_sorted(rt, INTERVAL_LEVELS).tolist(),
        "p_growth": alert.p_growth,
        "p_rise": forecast.p_rise,
        "doubts": [
            {
                "date": cases.day(t).isoformat(),
                "cases": float(forecast.completed[t]),
                "kind": kind,
                "probability": float(doubts.p_fault[t] + doubts.p_level_shift[t]),
            }
            for t, kind in doubts.doubted.items()
        ],
        "level": alert.level.code,
        "reason": alert.reason.as_stored(),
        "warnings": [concern.as_stored() for concern in forecast.concerns],
        "incomplete": int(forecast.incomplete),
        "late_reports": round(forecast.late_reports),
        "notes": list(cases.notes),
    }


def tone_of(level: str) -> str:
    return _ALERT_TONES.get(level, "plain")


def rests_on_prior(summary: Summary) -> bool:
    """With very few cases the chance of growth only repeats the prior."""
    return any(warning["code"] == "few_cases" for warning in summary["warnings"])


def _cautions(evidence: Evidence, has_failed: bool, words: Words) -> list[str]:
    """Thin data, methods that disagree, or a poor record."""
    comparison, skill = evidence.comparison, evidence.skill
    found = [words.stored("warning", w) for w in evidence.warnings if w["code"] not in FAILURES]
    if comparison is not None and not evidence.unchecked and not has_failed:
        apart = comparison["quantity"][~comparison["agrees"]]
        if len(apart):
            names = "; ".join(words.get(f"quantity.{name}", name) for name in apart)
            found.append(words("caution.disagree", quantities=names))
    if skill is not None and skill["scored"].max() >= _FEWEST_SCORED:
        own = overall_skill(skill).loc[OWN]
        if own["relative_wis"] > _WORST_RATIO:
            found.append(words("caution.skill", excess=words.percent(own["relative_wis"] - 1)))
        if own["coverage_90"] < _LEAST_COVERAGE:
            found.append(words("caution.coverage", coverage=words.percent(own["coverage_90"])))
    return found


def overall_skill(skill: pd.DataFrame) -> pd.DataFrame:
    """A row per method, with its means over all the forecasts that were scored."""
    totals = skill[["wis", "mae", "coverage_90"]].mul(skill["scored"], axis=0)
    totals = totals.assign(scored=skill["scored"]).groupby(skill["method"], sort=False).sum()
    means = totals.div(totals.pop("scored"), axis=0)
    return means.assign(relative_wis=means["wis"] / (means["wis"]["flat"] or float("nan")))


def _cases(summary: Summary, words: Words) -> Verdict:
    low, median, high = (words.rounded(round(value), 2) for value in summary["total"])
    detail = words("answer.range", low=low, high=high)
    if (before := summary["previous_total"]) is not None:
        detail += " " + words("answer.before", total=words.number(before))
    return Verdict(words("answer.about", total=median), detail, "plain")


def _growth(summary: Summary, model: Model, words: Words) -> Verdict:
    """It leads with the forecast's own chance of a rise. Rt above 1 does not promise one."""
    if rests_on_prior(summary):
        return Verdict(words("answer.too_few"), words("answer.only_prior"), "plain")
    form, power = rt_form(model)
    low, median, high = (words.number(value**power, 2) for value in summary["Rt"])
    rt = words(f"answer.rt_{form}", rt=median, low=low, high=high)
    rt += " " + words("answer.chance", chance=words.chance(summary["p_growth"]))
    if (chance := summary.get("p_rise")) is None:  # the first release stored none
        return Verdict(words("answer.not_stored"), rt, "plain")
    trends = (
        (chance >= _VERY_LIKELY, "rising", "bad"),
        (chance >= _PROBABLY, "probably_rising", "care"),
        (chance > 1 - _PROBABLY, "unclear", "plain"),
        (chance > 1 - _VERY_LIKELY, "probably_not_rising", "good"),
        (True, "not_rising", "good"),
    )
    trend, tone = next((trend, tone) for holds, trend, tone in trends if holds)
    rise = words("answer.rise", chance=words.chance(chance))
    return Verdict(words(f"answer.{trend}"), f"{rise} {rt}", tone)


def _alert(summary: Summary, years: int, words: Words) -> Verdict:
    level, detail = summary["level"], words.stored("reason", summary["reason"])
    if level in ("normal", "watch") and about_channel(years):
        detail += " " + words("answer.few_years", years=years)
    return Verdict(words.get(f"level.{level}", level), detail, tone_of(level))


def _trust(evidence: Evidence, has_failed: bool, has_cautions: bool, words: Words) -> Verdict:
    if has_failed:
        return Verdict(words("answer.untrusted"), words("answer.failed"), "bad")
    see_cautions = f" {words('answer.see_cautions')}" if has_cautions else ""
    if evidence.unchecked:
        why = words(f"answer.{evidence.unchecked}")
        return Verdict(words("answer.unchecked"), why + see_cautions, "care")
    if has_cautions:
        return Verdict(words("answer.with_care"), words("answer.converged") + see_cautions, "care")
    detail = words("answer.confirmed")
    if evidence.skill is not None:
        coverage = overall_skill(evidence.skill)["coverage_90"][OWN]
        detail += " " + words("answer.coverage", coverage=words.percent(coverage))
    return Verdict(words("answer.trusted"), detail, "good")
