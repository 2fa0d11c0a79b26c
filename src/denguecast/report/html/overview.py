"""The overview and a region's short page, as self-contained HTML."""

import base64
import datetime
import hashlib
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import numpy as np

from denguecast._util.lockstep import in_turn
from denguecast._util.version import __version__
from denguecast.forecasting.alerts.alert import YEARS_SHOWN
from denguecast.forecasting.alerts.levels import AlertLevel
from denguecast.report.answers import tone_of
from denguecast.report.html.overview_rows import Row, Situation
from denguecast.report.html.templating import TEMPLATES, Table
from denguecast.report.language import Words

_SCRIPT = Path(__file__).parent / "templates" / "overview.js"
_DOUBTS = ("good", "plain", "care", "bad")
# Every row is in the page, for searching, but a browser is slow to lay out thousands.
_ROWS_AT_ONCE = 100


def render_overview(
    rows: Mapping[str, Row],
    folders: Mapping[str, str],
    failed: Mapping[str, str],
    lang: str,
) -> str:
    """`rows` are in order of urgency."""
    frequency = Counter(row.frequency for row in rows.values()).most_common(1)[0][0]
    words = Words(lang, frequency)
    counts = Counter(row.level for row in rows.values())
    last = max(row.last for row in rows.values())
    script = _SCRIPT.read_text(encoding="utf-8")
    return TEMPLATES.get_template("overview.html").render(
        words=words,
        title=words("overview.title"),
        lead=words("overview.lead", count=words.number(len(rows)), last=words.period(last)),
        levels={
            level.code: (words(f"level.{level}"), tone_of(level.code), counts[level.code])
            for level in reversed(AlertLevel)
        },
        rows=[_shown(region, row, folders[region], last, lang) for region, row in rows.items()],
        at_once=_ROWS_AT_ONCE,
        failed=[f"{region}: {reason}" for region, reason in failed.items()],
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )


@in_turn
def render_region(situation: Situation) -> str:
    cases, words, plot = situation.cases, situation.words, situation.plot(YEARS_SHOWN)
    first, last = words.period(cases.day(0)), words.period(cases.day(-1))
    doubts = situation.forecast.doubts.earlier(cases)
    shown = cases.dates.values[-YEARS_SHOWN * situation.year :], situation.alert.columns["date"]
    dates = np.concatenate(shown)
    ticks = dates[[0, len(dates) // 2, -1]].astype("M8[D]").tolist()
    population = words.number(cases.population or math.nan)
    return TEMPLATES.get_template("region.html").render(
        words=words,
        title=words("page.title", region=cases.region),
        lead=words("page.lead", first=first, last=last, population=population),
        answers=situation.first_screen.answers,
        failures=situation.first_screen.failures,
        cautions=situation.first_screen.cautions,
        plot=plot,
        doubts=[words.stored("warning", doubt.as_stored()) for doubt in doubts],
        counts=[words.rounded(plot.top * share) for share in (1, 0.5, 0)],
        dates=[words.period(day) for day in ticks],
        forecast=_forecast_table(situation),
        version=__version__,
    )


def _shown(region: str, row: Row, folder: str, last: datetime.date, lang: str) -> dict[str, object]:
    keys = (AlertLevel[row.level.upper()], *row.numbers, _DOUBTS.index(row.verdict.tone))
    # A region whose series ends early must not pass for news of the latest period.
    ends = row.last != last and Words(lang, row.frequency).period(row.last)
    return row._asdict() | {
        "region": region,
        "link": f"{quote(folder)}/report.html",
        "keys": " ".join(f"{-1 if math.isnan(key) else key:.6g}" for key in keys),
        "ends": ends,
    }


def _forecast_table(situation: Situation) -> Table:
    words, table = situation.words, situation.alert.columns
    columns = (
        table["date"].astype("M8[D]").tolist(),
        *situation.alert.quantiles.tolist(),
        np.floor(table["threshold"]).tolist(),
        table["p_crossing"].tolist(),
    )
    rows = [
        (
            words.period(date),
            words.number(median),
            words.span(low, high),
            words.number(threshold),
            words.chance(crossing),
        )
        for date, low, median, high, threshold, crossing in zip(*columns, strict=True)
    ]
    head = ("period", "median", "band90", "threshold", "crossing")
    return Table("forecast", [words(f"column.{name}") for name in head], rows)
