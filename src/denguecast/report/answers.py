"""The four answers that open a report, and the warnings that go with them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from denguecast.forecasting.alerts.alert import Alert
from denguecast.forecasting.alerts.levels import GROWING, about_channel
from denguecast.forecasting.forecast import Forecast
from denguecast.forecasting.scoring.backtesting import OWN
from denguecast.model.description import Model
from denguecast.report.estimates import FAILURES, method_of, model_of, rt_form
from denguecast.report.language import Words
from denguecast.results.datatree import warnings_of

if TYPE_CHECKING:
    from denguecast.report.folder import Run

LEVELS = (0.05, 0.5, 0.95)
_PROBABLY = 0.7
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


def summarise(forecast: Forecast, alert: Alert) -> dict[str, Any]:
    """What the first screen says. `total` and `Rt` are the 5%, 50% and 95% quantiles."""
    cases, horizon = forecast.cases, len(forecast.dates)
    before = forecast.completed[-horizon:]
    is_known = len(before) == horizon and np.isfinite(before).all()
    return {
        "total": np.quantile(forecast.paths.sum(axis=0), LEVELS).tolist(),
        "previous_total": float(before.sum()) if is_known else None,
        "Rt": np.nanquantile(forecast.reproduction, LEVELS).tolist(),
        "p_growth": alert.p_growth,
        "level": alert.level.code,
        "reason": alert.reason.as_stored(),
        "warnings": [concern.as_stored() for concern in forecast.concerns],
        "incomplete": int(forecast.incomplete),
        "late_reports": round(np.nansum(forecast.completed - cases.counts)),
        "notes": list(cases.notes),
    }


def answers(run: "Run", words: Words) -> list[Answer]:
    model, years = model_of(run.results[-1]), run.alerts["years"].min()
    return answers_from(run.record, model, years, trust(run, words), words)


def answers_from(
    summary: Summary, model: Model, years: int, verdict: Verdict, words: Words
) -> list[Answer]:
    """`years` are those behind the epidemic threshold."""
    parts = {
        "cases": _cases(summary, words),
        "growth": _growth(summary, model, words),
        "alert": _alert(summary, years, words),
        "trust": verdict,
    }
    return [Answer(name, words(f"question.{name}"), *part) for name, part in parts.items()]


def tone_of(level: str) -> str:
    return _ALERT_TONES.get(level, "plain")


def rests_on_prior(summary: Summary) -> bool:
    """With very few cases the chance of growth only repeats the prior."""
    return any(warning["code"] == "few_cases" for warning in summary["warnings"])


def failures(run: "Run", words: Words) -> list[str]:
    """The diagnostics that failed, each with what to try."""
    return [words.stored("warning", w) for w in _warnings(run) if w["code"] in FAILURES]


def cautions(run: "Run", words: Words) -> list[str]:
    """Lesser reasons for doubt: thin data, methods that disagree, or a poor record."""
    found = [words.stored("warning", w) for w in _warnings(run) if w["code"] not in FAILURES]
    if run.comparison is not None and is_checked(run) and not failures(run, words):
        apart = run.comparison["quantity"][~run.comparison["agrees"]]
        if len(apart):
            names = "; ".join(words.get(f"quantity.{name}", name) for name in apart)
            found.append(words("caution.disagree", quantities=names))
    if run.skill is not None and run.skill["scored"].max() >= _FEWEST_SCORED:
        own = overall_skill(run.skill).loc[OWN]
        if own["relative_wis"] > _WORST_RATIO:
            found.append(words("caution.skill", excess=words.percent(own["relative_wis"] - 1)))
        if own["coverage_90"] < _LEAST_COVERAGE:
            found.append(words("caution.coverage", coverage=words.percent(own["coverage_90"])))
    return found


def is_checked(run: "Run") -> bool:
    """Whether the MCMC was run on the very model of the filter."""
    return run.posterior is not None and method_of(run.filtered) != "preset"


def overall_skill(skill: pd.DataFrame) -> pd.DataFrame:
    """A row per method, with its means over all the forecasts that were scored."""
    totals = skill[["wis", "mae", "coverage_90"]].mul(skill["scored"], axis=0)
    totals = totals.assign(scored=skill["scored"]).groupby(skill["method"], sort=False).sum()
    means = totals.div(totals.pop("scored"), axis=0)
    return means.assign(relative_wis=means["wis"] / (means["wis"]["flat"] or float("nan")))


def _warnings(run: "Run") -> list[dict[str, Any]]:
    """One of each kind. The forecast's own come last, since they cover only the last year."""
    found: dict[str, dict[str, Any]] = {}
    for warning in [*(w for r in run.results for w in warnings_of(r)), *run.record["warnings"]]:
        is_many = warning["code"] == "unidentifiable"
        found.setdefault(warning["text"] if is_many else warning["code"], warning)
    # A jump that the forecast no longer mentions is too old to bear on the first screen.
    if all(warning["code"] != "jump" for warning in run.record["warnings"]):
        found.pop("jump", None)
    return list(found.values())


def _cases(summary: Summary, words: Words) -> Verdict:
    low, median, high = (words.rounded(round(value), 2) for value in summary["total"])
    detail = words("answer.range", low=low, high=high)
    if (before := summary["previous_total"]) is not None:
        detail += " " + words("answer.before", total=words.number(before))
    return Verdict(words("answer.about", total=median), detail, "plain")


def _growth(summary: Summary, model: Model, words: Words) -> Verdict:
    if rests_on_prior(summary):
        return Verdict(words("answer.too_few"), words("answer.only_prior"), "plain")
    chance = summary["p_growth"]
    trends = (
        (chance >= GROWING, "growing", "bad"),
        (chance >= _PROBABLY, "probably_growing", "care"),
        (chance > 1 - _PROBABLY, "unclear", "plain"),
        (chance > 1 - GROWING, "probably_falling", "good"),
        (True, "falling", "good"),
    )
    trend, tone = next((trend, tone) for holds, trend, tone in trends if holds)
    form, power = rt_form(model)
    low, median, high = (words.number(value**power, 2) for value in summary["Rt"])
    rt = words(f"answer.rt_{form}", rt=median, low=low, high=high)
    detail = f"{words('answer.chance', chance=words.chance(chance))} {rt}"
    return Verdict(words(f"answer.{trend}"), detail, tone)


def _alert(summary: Summary, years: int, words: Words) -> Verdict:
    level, detail = summary["level"], words.stored("reason", summary["reason"])
    if level in ("normal", "watch") and about_channel(years):
        detail += " " + words("answer.few_years", years=years)
    return Verdict(words.get(f"level.{level}", level), detail, tone_of(level))


def trust(run: "Run", words: Words) -> Verdict:
    doubts = cautions(run, words)
    if (failed := failures(run, words)) or not is_checked(run):
        why = "no_mcmc" if run.posterior is None else "preset"
        return unconfirmed(failed, doubts, why, words)
    if doubts:
        detail = f"{words('answer.converged')} {words('answer.see_cautions')}"
        return Verdict(words("answer.with_care"), detail, "care")
    detail = words("answer.confirmed")
    if run.skill is not None:
        coverage = overall_skill(run.skill)["coverage_90"][OWN]
        detail += " " + words("answer.coverage", coverage=words.percent(coverage))
    return Verdict(words("answer.trusted"), detail, "good")


def unconfirmed(failed: list[str], doubts: list[str], why: str, words: Words) -> Verdict:
    """The verdict on a run that failed, or else that the MCMC did not check for a reason `why`."""
    if failed:
        return Verdict(words("answer.untrusted"), words("answer.failed"), "bad")
    detail = [words(f"answer.{why}"), *[words("answer.see_cautions")] * bool(doubts)]
    return Verdict(words("answer.unchecked"), " ".join(detail), "care")
