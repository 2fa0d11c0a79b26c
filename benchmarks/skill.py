"""Forecast skill on places, and years, that were left out of the priors and of the stage.

python benchmarks/skill.py [--frequency weekly|monthly] [--cache DIR]

It takes about seven minutes of one core. A quarter of the panels' groups (a group is a country or
a department) teach the priors and are never scored. The stage is cross-validated over groups, and
each outside series is scored by the fit without the group that holds it. `--cache` keeps the
filter's passes, for experiments on the stage; empty it when the filter changes.
"""

import argparse
import json
import logging
import pickle
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.data.reader import read_cases, read_regions
from denguecast.forecasting.export.hubverse import LEVELS
from denguecast.forecasting.postprocess.conformal import UNTRIED, is_judged
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.postprocess.features import Features
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.postprocess.network import KNOT_SCORES
from denguecast.forecasting.scoring import baselines, scores
from denguecast.forecasting.scoring.backtesting import outcomes
from denguecast.statespace.projection import HORIZON
from training import examples, panels, priors
from training import network as training

DATA = Path(__file__).parents[2] / "shared/data"
FOLDS, LATER = 4, "2020-01-01"
HOMES = {
    "honduras": "Honduras",
    "honduras_2024_2025": "Honduras",
    "san_juan": "Puerto Rico",
    "iquitos": "Peru",
    "cali": "Valle",
    "bello": "Antioquia",
    "santa_barbara_low_count": "Antioquia",
    "brazil_monthly": "Brazil",
}
ELSEWHERE = ("Thailand", "Sri Lanka", "Nepal", "Bangladesh", "Mexico")


class Entry(NamedTuple):
    """A series' pass of the filter and its rival's forecasts. Kind None is only learned from."""

    kind: str | None
    fold: int | None
    teaches: bool
    run: examples.Run
    features: Features
    rivals: tuple | None

    def examples(self):
        return training.examples_of(self.run, self.features)


def outside(frequency):
    """Series from other files than the panels, each with its kind and the group that holds it."""
    people = json.loads((DATA / "series/populations.json").read_text())
    for name, home in HOMES.items():
        cases = read_cases(DATA / f"series/{name}.csv", population=people[name])
        if cases.frequency == frequency:
            yield "series", home, cases
    if frequency == "monthly":
        for name in ELSEWHERE:
            cases = read_cases(DATA / "exports/who_global_monthly.xlsx", region=name)
            yield "series", "Brazil", cases
        return
    towns = read_regions(DATA / "exports/tabnet_wide_minas_gerais_2023.csv").values()
    for cases in towns:  # the file has no populations, so all get one that is large enough
        if 1500 < np.nansum(cases.counts) < 100_000:
            yield "one year, Minas Gerais", "Brazil", replace(cases, population=1e6)


def kind_of(cases, is_first):
    """A place's first series is the real one. Of those made from it, only stretches are scored."""
    if not is_first:
        return "short stretches" if len(cases) < 4 * PERIODS_PER_YEAR[cases.frequency] else None
    if np.nanmedian(cases.counts) < 2 * 52 / PERIODS_PER_YEAR[cases.frequency]:
        return "mostly zeros and ones"
    return "countries" if panels.group_of(cases.region) == cases.region else "towns, departments"


def passes(frequency):
    # The national series holds every municipality, so no fold could leave those out with it in.
    places = [c for c in panels.read_panels(DATA / "panels") if c.region != "Colombia"]
    by_size = sorted(places, key=lambda cases: -np.nanmean(cases.counts))
    groups = list(dict.fromkeys(panels.group_of(cases.region) for cases in by_size))
    teachers = [group for group in groups if group not in HOMES.values()][::4]
    scored = [group for group in groups if group not in teachers]
    folds = {group: k % FOLDS for k, group in enumerate(scored)}
    early = [
        c[: c.dates.searchsorted(LATER)] for c in places if panels.group_of(c.region) in teachers
    ]
    early = [cases for cases in early if np.isfinite(cases.counts).sum() > 100]
    assumptions = priors.assuming(priors.learn_priors(early, frequency))
    entries, seen = [], set()
    for cases in examples.series_from(places, frequency):
        fold = folds.get(panels.group_of(cases.region))
        kind = None if fold is None else kind_of(cases, cases.region not in seen)
        seen.add(cases.region)
        entries.append((kind, fold, True, examples.run_filter(cases, assumptions)))
    for kind, home, cases in outside(frequency):
        entries.append((kind, folds[home], False, examples.run_filter(cases, assumptions)))
    return [
        Entry(kind, *rest, run, run.features(), kind and rival(run)) for kind, *rest, run in entries
    ]


def rival(run):
    """The rows scored, and there the autoregression, or in a short series the random walk."""
    year = PERIODS_PER_YEAR[run.cases.frequency]
    if len(run.cases) < 4 * year:
        rows, rule = run.origins < (year if year > 12 else 2 * year), baselines.random_walk
    else:
        rows, rule = run.origins >= 2 * year, baselines.seasonal_autoregression
    quantiles = [rule(run.cases[: origin + 1]) for origin in run.origins[rows]]
    return np.flatnonzero(rows), np.minimum(quantiles, run.cases.population)


def issued(stage, run, features):
    """Each origin's knots, with the spread that the place's record called for by then."""
    knots = dict(zip(run.origins, stage.knots(features, run.filtered), strict=True))
    spread, year = UNTRIED, PERIODS_PER_YEAR[run.cases.frequency]
    for t, count in enumerate(run.cases.counts):
        judged = is_judged(run.innovations["predicted"][t], count)
        spread = spread.after(count, knots[t] if judged else None, year)
        if t in knots:
            yield spread.applied(knots[t])


def score(stage, run, features, rows, theirs):
    truth = outcomes(run.cases, run.origins[rows])
    has = np.isfinite(truth)
    if has.sum() < 60 or not np.nansum(truth):  # without a case, the rival's error is zero
        return None
    normal = run.filtered.logs[..., None] + run.filtered.scale[..., None] * KNOT_SCORES
    ours, alone = (
        to_counts(knots[rows, :HORIZON] @ between_knots(LEVELS), run.cases.population)
        for knots in (np.array([*issued(stage, run, features)]), normal)
    )
    mae = np.nanmean(np.abs(scores.at_level(ours[:, 0], 0.5) - truth[:, 0]))
    ours, alone, theirs, truth = ours[has], alone[has], theirs[has], truth[has]
    on_logs = [scores.wis(np.log1p(q), np.log1p(truth)).sum() for q in (ours, theirs)]
    return {
        "place": run.cases.region,
        "median": np.nanmedian(run.cases.counts),
        "wis": scores.wis(ours, truth).sum() / scores.wis(theirs, truth).sum(),
        "wis_log1p": on_logs[0] / on_logs[1],
        "no_stage": scores.wis(alone, truth).sum() / scores.wis(theirs, truth).sum(),
        "cover_50": scores.covered(ours, truth, 0.5).mean(),
        "cover_90": scores.covered(ours, truth, 0.9).mean(),
        "mae_1": mae,
    }


def cross_validate(entries, frequency):
    for fold in range(FOLDS):
        taught = [entry.examples() for entry in entries if entry.teaches and entry.fold != fold]
        stage = training.train(taught, frequency)
        for kind, its_fold, _, run, features, rivals in entries:
            if kind and its_fold == fold and (row := score(stage, run, features, *rivals)):
                yield {"kind": kind, **row}


def later_years(entries, frequency):
    """One fit, on outcomes before 2020, scored on the countries' origins from then on."""
    taught = []
    for entry in entries:
        cut = entry.run.cases.dates.searchsorted(LATER)
        early = (entry.run.origins + LEADS < cut) | (cut == len(entry.run.cases))
        if entry.teaches and early.any():
            taught.append(training.Examples(*(field[early] for field in entry.examples())))
    stage = training.train(taught, frequency)
    for kind, _, _, run, features, rivals in entries:
        if kind == "countries":
            rows, theirs = rivals
            late = run.cases.dates[run.origins[rows]] >= LATER
            if row := score(stage, run, features, rows[late], theirs[late]):
                yield {"kind": "countries, later years", **row}


def summary(table):
    def geometric(ratios):
        return np.exp(np.log(ratios).mean())

    return table.groupby("kind").agg(
        places=("wis", "size"),
        wis=("wis", geometric),
        worst=("wis", "max"),
        over_3_percent=("wis", lambda ratios: (ratios > 1.03).sum()),
        wis_log1p=("wis_log1p", geometric),
        no_stage=("no_stage", geometric),
        cover_50=("cover_50", "mean"),
        cover_90=("cover_90", "mean"),
    )


def report(frequency, cache):
    file = cache and cache / f"{frequency}.pickle"
    entries = pickle.loads(file.read_bytes()) if file and file.exists() else passes(frequency)
    if file and not file.exists():
        cache.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(entries))
    table = pd.DataFrame([*cross_validate(entries, frequency), *later_years(entries, frequency)])
    is_long = table["kind"].isin(["series", "countries", "towns, departments"])
    large = table[is_long & (table["median"] >= 20) & (table["place"] != "honduras_2024_2025")]
    within = large["cover_50"].between(0.45, 0.55), large["cover_90"].between(0.87, 0.93)
    print(f"\n{frequency}: WIS relative to the seasonal autoregression (short: the random walk)")
    print(summary(table[table["kind"] != "series"]).round(3).to_string())
    print(
        table[(table["kind"] == "series") | (is_long & (table["wis"] > 1.03))].round(3).to_string()
    )
    print(
        f"{len(large)} long series with a median of 20 or more: mean coverage "
        f"{large['cover_50'].mean():.3f} and {large['cover_90'].mean():.3f}; {within[0].sum()} are "
        f"within 45-55% and {within[1].sum()} within 87-93%. The others:"
    )
    print(large[~(within[0] & within[1])].round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--frequency", choices=list(PERIODS_PER_YEAR))
    options = parser.parse_args()
    logging.disable()
    for frequency in [options.frequency] if options.frequency else PERIODS_PER_YEAR:
        report(frequency, options.cache)
