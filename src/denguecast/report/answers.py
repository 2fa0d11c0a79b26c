"""The four answers that open a report, and the warnings that go with them."""

from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from denguecast.forecast.backtesting import OWN
from denguecast.forecast.warning.levels import GROWING, about_channel
from denguecast.inference.results import warnings_of
from denguecast.report.estimates import FAILURES, method_of, rt_form
from denguecast.report.language import Words

if TYPE_CHECKING:
    from denguecast.report.folder import Run

_PROBABLY = 0.7
_ALERT_TONES = {"normal": "good", "watch": "care", "warning": "bad", "epidemic": "bad"}
# Past forecasts count against this one if enough were scored and they were clearly poor.
_FEWEST_SCORED, _WORST_RATIO, _LEAST_COVERAGE = 20, 1.1, 0.75


class Answer(NamedTuple):
    """`tone` is good, plain, care or bad."""

    name: str
    question: str
    headline: str
    detail: str
    tone: str


def answers(run: "Run", words: Words) -> list[Answer]:
    parts = {"cases": _cases, "growth": _growth, "alert": _alert, "trust": _trust}
    return [Answer(n, words(f"question.{n}"), *part(run, words)) for n, part in parts.items()]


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


def _cases(run: "Run", words: Words) -> tuple[str, str, str]:
    low, median, high = (words.rounded(round(value), 2) for value in run.record["total"])
    detail = words("answer.range", low=low, high=high)
    if (before := run.record["previous_total"]) is not None:
        detail += " " + words("answer.before", total=words.number(before))
    return words("answer.about", total=median), detail, "plain"


def trend_of(chance: float) -> tuple[str, str]:
    """The verdict and its tone, from the probability that Rt is above 1."""
    verdicts = (
        (chance >= GROWING, "growing", "bad"),
        (chance >= _PROBABLY, "probably_growing", "care"),
        (chance > 1 - _PROBABLY, "unclear", "plain"),
        (chance > 1 - GROWING, "probably_falling", "good"),
        (True, "falling", "good"),
    )
    return next((verdict, tone) for holds, verdict, tone in verdicts if holds)


def _growth(run: "Run", words: Words) -> tuple[str, str, str]:
    if any(warning["code"] == "few_cases" for warning in run.record["warnings"]):
        return words("answer.too_few"), words("answer.only_prior"), "plain"
    chance = run.record["p_growth"]
    verdict, tone = trend_of(chance)
    form, power = rt_form(run.results[-1])
    low, median, high = (words.number(value**power, 2) for value in run.record["Rt"])
    rt = words(f"answer.rt_{form}", rt=median, low=low, high=high)
    return (
        words(f"answer.{verdict}"),
        f"{words('answer.chance', chance=words.chance(chance))} {rt}",
        tone,
    )


def _alert(run: "Run", words: Words) -> tuple[str, str, str]:
    level = run.record["level"]
    detail = words.stored("reason", run.record["reason"])
    years = run.alerts["years"].min()
    if level in ("normal", "watch") and about_channel(years):
        detail += " " + words("answer.few_years", years=years)
    return words.get(f"level.{level}", level), detail, _ALERT_TONES.get(level, "plain")


def _trust(run: "Run", words: Words) -> tuple[str, str, str]:
    if failures(run, words):
        return words("answer.untrusted"), words("answer.failed"), "bad"
    doubts = [words("answer.see_cautions")] if cautions(run, words) else []
    if not is_checked(run):
        why = words("answer.no_mcmc" if run.posterior is None else "answer.preset")
        return words("answer.unchecked"), " ".join([why, *doubts]), "care"
    if doubts:
        return words("answer.with_care"), f"{words('answer.converged')} {doubts[0]}", "care"
    detail = words("answer.confirmed")
    if run.skill is not None:
        coverage = overall_skill(run.skill)["coverage_90"][OWN]
        detail += " " + words("answer.coverage", coverage=words.percent(coverage))
    return words("answer.trusted"), detail, "good"
