"""Forecast skill on places, and years, that were left out of the priors and of the stage.

python benchmarks/skill.py [--cache DIR]

It takes about five minutes of one core. A quarter of the panels' groups (a group is a country or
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

import numpy as np
import pandas as pd

from denguecast.data.reader import read_cases, read_regions
from denguecast.forecast import baselines, scores
from denguecast.forecast.hubverse import LEVELS
from denguecast.forecast.learning import examples, panels, priors, training
from denguecast.forecast.stage.correction import between_knots, to_counts
from denguecast.forecast.stage.network import KNOT_SCORES
from denguecast.forecast.stage.outlook import LEADS
from denguecast.inference.periods import PERIODS_PER_YEAR
from denguecast.inference.projection import HORIZON

DATA = Path(__file__).parents[2] / "shared/data"
FOLDS, LATER = 4, "2020-01-01"
MEMBERS = 2  # a third of the shipped committee, to save time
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
    """Each series' kind, fold, filter run and rival forecasts. Kind None is only learned from."""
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
        entries.append((kind, folds[home], False, examples.run_filter(cases, assumptions, 1.0)))
    return [(*entry, entry[0] and rival(entry[-1])) for entry in entries]


def rival(run):
    """The rows scored, and there the autoregression, or in a short series the random walk."""
    year = PERIODS_PER_YEAR[run.cases.frequency]
    if len(run.cases) < 4 * year:
        rows, rule = run.origins < (year if year > 12 else 2 * year), baselines.random_walk
    else:
        rows, rule = run.origins >= 2 * year, baselines.seasonal_autoregression
    quantiles = [rule(run.cases[: origin + 1]) for origin in run.origins[rows]]
    return np.flatnonzero(rows), np.minimum(quantiles, run.cases.population)


def score(stage, run, known, rows, theirs):
    truth = known.truth[rows, :HORIZON]
    has = np.isfinite(truth)
    if has.sum() < 60:
        return None
    normal = known.logs[..., None] + known.scale[..., None] * KNOT_SCORES
    ours, alone = (
        to_counts(knots[rows, :HORIZON] @ between_knots(LEVELS), run.cases.population)
        for knots in (stage.quantiles(known.features, run.outlook), normal)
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


def cross_validate(entries, known, frequency):
    for fold in range(FOLDS):
        taught = [
            k
            for k, (_, f, teaches, *_) in zip(known, entries, strict=True)
            if teaches and f != fold
        ]
        stage = training.train(taught, frequency, MEMBERS)
        for examples_, (kind, its_fold, _, run, rivals) in zip(known, entries, strict=True):
            if kind and its_fold == fold and (row := score(stage, run, examples_, *rivals)):
                yield {"kind": kind, **row}


def later_years(entries, known, frequency):
    """One fit, on outcomes before 2020, scored on the countries' origins from then on."""
    taught = []
    for examples_, (_, _, teaches, run, _) in zip(known, entries, strict=True):
        cut = run.cases.dates.searchsorted(LATER)
        early = (run.origins + LEADS < cut) | (cut == len(run.cases))
        if teaches and early.any():
            taught.append(training.Examples(*(field[early] for field in examples_)))
    stage = training.train(taught, frequency, MEMBERS)
    for examples_, (kind, _, _, run, rivals) in zip(known, entries, strict=True):
        if kind == "countries":
            rows, theirs = rivals
            late = run.cases.dates[run.origins[rows]] >= LATER
            if row := score(stage, run, examples_, rows[late], theirs[late]):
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
    known = [training.examples_of(run) for *_, run, _ in entries]
    table = pd.DataFrame(
        [*cross_validate(entries, known, frequency), *later_years(entries, known, frequency)]
    )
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
    logging.disable()
    for frequency in PERIODS_PER_YEAR:
        report(frequency, parser.parse_args().cache)
