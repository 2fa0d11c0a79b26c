"""Forecasts from files with a fault injected, against those with the faulty weeks left blank.

python benchmarks/reporting_faults.py [--folds outer|inner|all] [--cache DIR]

The places are weekly series, each forecast by networks fitted without its fold, and scored on the
true counts. Settings are chosen on the inner folds. `--cache` is as in `skill.py`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from left_out import left_out_places

from denguecast.forecasting.alerts.alert import alerts_from
from denguecast.forecasting.export.hubverse import quantiles_of
from denguecast.forecasting.forecast import Forecaster, ForecastOptions
from denguecast.forecasting.scoring.scores import wis

ORIGINS_APART = 37


def backlog(share):
    return lambda y: [np.rint(share * y[0]), y[0] - np.rint(share * y[0]) + y[1]]


# Each fault has the least level that it is tried at, and what it makes of the last so many counts.
FAULTS = {
    **{f"{n} false zeros at the end": (30, n, lambda y: 0 * y) for n in (1, 2, 3)},
    **{
        f"{n} false zeros, then a count": (30, n + 1, lambda y: [*0 * y[1:], y[-1]])
        for n in (1, 2, 3)
    },
    "the last week at a quarter": (100, 1, lambda y: np.rint(y / 4)),
    "a zero, then its backlog": (100, 2, backlog(0)),
    "a quarter, then its backlog": (100, 2, backlog(0.25)),
    "a repeated row": (100, 2, lambda y: [y[0], y[0]]),
}


def trials(cases):
    forecaster = Forecaster(ForecastOptions())

    def forecast(origin, ending):
        past = cases[:origin]
        counts = np.append(past.counts[: origin - len(ending)], ending)
        return forecaster.forecast(replace(past, counts=counts))

    def score(origin, ending, factor=1):
        quantiles = quantiles_of(forecast(origin, ending).paths) / factor
        return wis(quantiles, cases.counts[origin : origin + 4]).mean()

    for origin in range(104, len(cases) - 4, ORIGINS_APART):
        window = cases.counts[origin - 8 : origin + 4]
        level = window[:8].mean()
        if not (window > 0).all() or level < 30 or window[4:8].mean() < 30:
            continue
        for name, (least, length, fault) in FAULTS.items():
            if level >= least:
                true = window[8 - length : 8]
                faulty = np.array(fault(true), float)
                blank = np.where(faulty == true, true, np.nan)
                yield name, score(origin, faulty), score(origin, blank), level
        untouched = score(origin, [])
        for factor in (0.2, 5):
            changed = score(origin, np.rint(factor * window[4:8]), factor)
            yield (
                f"reporting times {factor} for four weeks (to untouched)",
                changed,
                untouched,
                level,
            )
        before, after = forecast(origin, []), forecast(origin, 10 * window[7:8])
        low, high = np.quantile(after.paths[0], [0.05, 0.95])
        yield "tenfold jump: share that span both", low < 1.5 * window[7] < 0.3 * high, 1, 1
        was, now = alerts_from(before).level, alerts_from(after).level
        yield "tenfold jump: share with a higher alert", now > was or now >= now.WARNING, 1, 1
        second = forecast(origin, 10 * window[6:8])
        yield "two such weeks: share followed", np.median(second.paths[0]) > 5 * window[7], 1, 1
    flagged = forecaster.forecast(cases).doubts.kind != ""
    yield "untouched: share of weeks flagged", flagged.sum(), np.isfinite(cases.counts).sum(), 600


if __name__ == "__main__":
    rows = [
        (cases.region, *trial)
        for cases in left_out_places(__doc__)
        if np.nanmax(cases.counts) >= 100
        for trial in trials(cases)
    ]
    table = pd.DataFrame(rows, columns=["place", "trial", "ours", "theirs", "level"])
    table["ours"] = table["ours"].astype(float)
    for side in ("ours", "theirs"):
        table[f"{side}_scaled"] = table[side] / table["level"]
    sums = table.groupby("trial", sort=False).agg(
        {
            "place": "size",
            **dict.fromkeys(["ours", "theirs", "ours_scaled", "theirs_scaled"], "sum"),
        }
    )
    ratios = {
        "trials": sums["place"],
        "ratio": sums["ours"] / sums["theirs"],
        "ratio, each over its level": sums["ours_scaled"] / sums["theirs_scaled"],
    }
    print(f"{table['place'].nunique()} places\n{pd.DataFrame(ratios).round(3).to_string()}")
