"""The overview and a region's short page, as self-contained HTML."""

import base64
import hashlib
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd

from denguecast.forecast.warning.levels import AlertLevel
from denguecast.report.answers import Answer, trend_of
from denguecast.report.embedding import TEMPLATES, Table
from denguecast.report.overview.plots import Plot
from denguecast.report.overview.rows import Outlook, Row, Verdict
from denguecast.report.overview.words import OverviewWords
from denguecast.version import __version__

_FOLDER = Path(__file__).with_name("templates")
_TEMPLATES = TEMPLATES.overlay(
    loader=jinja2.FileSystemLoader([_FOLDER, _FOLDER.parents[1] / "templates"]), auto_reload=False
)
_LEVEL_TONES = {"normal": "good", "unknown": "plain", "watch": "care"}
_DOUBTS = ("good", "plain", "care", "bad")
# Every row is in the page, for searching, but a browser is slow to lay out thousands.
_ROWS_AT_ONCE = 100


def render_overview(
    rows: Mapping[str, Row],
    folders: Mapping[str, str],
    verdicts: Mapping[str, Verdict],
    failed: Mapping[str, str],
    lang: str,
) -> str:
    """`rows` are in order of urgency. `verdicts` are those of the regions with a full report."""
    frequency = Counter(row.frequency for row in rows.values()).most_common(1)[0][0]
    words = OverviewWords(lang, frequency)
    counts = Counter(row.level for row in rows.values())
    last = max(row.last for row in rows.values())
    script = (_FOLDER / "overview.js").read_text(encoding="utf-8")
    return _TEMPLATES.get_template("overview.html").render(
        words=words,
        title=words("overview.title"),
        lead=words(
            "overview.lead", count=words.number(len(rows)), last=words.period(pd.Timestamp(last))
        ),
        levels={
            level.code: (words(f"level.{level}"), _tone(level.code), counts[level.code])
            for level in reversed(AlertLevel)
        },
        rows=[
            _shown(region, row, folders[region], verdicts.get(region), last, lang)
            for region, row in rows.items()
        ],
        at_once=_ROWS_AT_ONCE,
        failed=[f"{region}: {reason}" for region, reason in failed.items()],
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )


def render_region(outlook: Outlook) -> str:
    cases, words, plot = outlook.cases, outlook.words, outlook.plot(years=2)
    first, last = words.period(cases.dates[0]), words.period(cases.dates[-1])
    population = words.number(cases.population or math.nan)
    return _TEMPLATES.get_template("region.html").render(
        words=words,
        title=words("page.title", region=cases.region),
        lead=words("page.lead", first=first, last=last, population=population),
        answers=_answers(outlook),
        failures=outlook.failures,
        cautions=outlook.cautions,
        plot=plot,
        counts=[words.rounded(plot.top * share) for share in (1, 0.5, 0)],
        dates=[words.period(outlook.dates[at]) for at in (0, len(outlook.dates) // 2, -1)],
        forecast=_forecast_table(outlook),
        version=__version__,
    )


def _tone(level: str) -> str:
    return _LEVEL_TONES.get(level, "bad")


def _shown(
    region: str, row: Row, folder: str, checked: Verdict | None, last: str, lang: str
) -> dict[str, object]:
    verdict = checked or Verdict(*row.verdict)
    keys = (AlertLevel[row.level.upper()], *row.numbers, _DOUBTS.index(verdict.tone))
    # A region whose series ends early must not pass for news of the latest period.
    ends = row.last != last and OverviewWords(lang, row.frequency).period(pd.Timestamp(row.last))
    return row._asdict() | {
        "region": region,
        "link": f"{quote(folder)}/report.html",
        "keys": " ".join(f"{-1 if math.isnan(key) else key:.6g}" for key in keys),
        "ends": ends,
        "plot": Plot(*row.plot),
        "verdict": verdict,
    }


def _answers(outlook: Outlook) -> list[Answer]:
    words, alert, verdict = outlook.words, outlook.alert, outlook.verdict()
    low, median, high = (words.rounded(round(value), 2) for value in outlook.total)
    level, (*growth, growth_tone) = alert.level.code, _growth(outlook)
    doubts = [words("answer.see_cautions")] if outlook.cautions else []
    trust = [words("answer.failed" if outlook.failures else "answer.no_mcmc"), *doubts]
    parts = {
        "cases": (words("answer.about", total=median), words("answer.range", low=low, high=high)),
        "growth": (growth[0], growth[1]),
        "alert": (words(f"level.{level}"), outlook.say("reason", alert.reason)),
        "trust": (verdict.headline, " ".join(trust)),
    }
    tones = {
        "growth": growth_tone,
        "alert": _tone(level),
        "trust": "bad" if outlook.failures else "care",
    }
    return [
        Answer(name, words(f"question.{name}"), *texts, tones.get(name, "plain"))
        for name, texts in parts.items()
    ]


def _growth(outlook: Outlook) -> tuple[str, str, str]:
    words, chance = outlook.words, outlook.p_growth
    if math.isnan(chance):
        return words("answer.too_few"), words("answer.only_prior"), "plain"
    trend, tone = trend_of(chance)
    return words(f"answer.{trend}"), words("answer.chance", chance=words.chance(chance)), tone


def _forecast_table(outlook: Outlook) -> Table:
    words, table = outlook.words, outlook.alert.table
    columns = (outlook.forecast.dates, *outlook.quantiles, table["threshold"], table["p_crossing"])
    rows = [
        (
            words.period(date),
            words.number(median),
            words.span(low, high),
            words.number(np.floor(threshold)),
            words.chance(crossing),
        )
        for date, low, median, high, threshold, crossing in zip(*columns, strict=True)
    ]
    head = ("period", "median", "band90", "threshold", "crossing")
    return Table("forecast", [words(f"column.{name}") for name in head], rows)
