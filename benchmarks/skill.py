"""Skill one to four periods ahead, in countries and years that were left out of the fit.

python benchmarks/skill.py [--frequency weekly|monthly] [--cache DIR] [--places FILE]

Each country is forecast by networks fitted without its fold. `--cache` keeps the filter's
hindcasts, which take most of the time, and each fold's networks: delete those that a change
outdates.
"""

import argparse
import json
import logging
from pathlib import Path

import numpy as np
import pandas as pd

from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.data.reader import read_cases
from denguecast.forecasting.export.hubverse import LEVELS
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.postprocess.filter_forecast import LEADS
from denguecast.forecasting.postprocess.network import (
    KNOT_SCORES,
    PostProcessor,
    load_ensemble,
    save_ensemble,
)
from denguecast.forecasting.scoring import baselines, scores
from denguecast.forecasting.scoring.backtesting import outcomes
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from training.hindcasts import hindcast, hindcasts_of
from training.panels import AMERICAS, FOLDS, INNER_FOLDS, Place, read_panels
from training.postprocessing import fit_postprocessor

DATA = Path(__file__).parents[2] / "shared/data"
PANELS = [DATA / "panels", DATA / "more_panels", DATA / "challenges/imdc_states.csv"]
BEFORE_LATER_YEARS = "2019-12-31"
# Neighbouring weeks score much alike, and the baseline is refitted at each that is scored. With
# sparser origins, one outbreak that is hit or missed decides a small place's score.
STRIDES = {"weekly": 3, "monthly": 1}
FEWEST_SCORED = 40
# Series that are never learned from, and their countries.
NAMED = {
    "honduras": "Honduras",
    "san_juan": "Puerto Rico",
    "iquitos": "Peru",
    "cali": "Colombia",
    "bello": "Colombia",
    "santa_barbara_low_count": "Colombia",
    "brazil_monthly": "Brazil",
}


def panel_hindcasts(frequency, cache):
    return hindcasts_of(read_panels(*PANELS), frequency, Assumptions(), cache)


def named_hindcasts(frequency):
    people = json.loads((DATA / "series/populations.json").read_text())
    for name, country in NAMED.items():
        cases = read_cases(DATA / f"series/{name}.csv", population=people[name])
        if cases.frequency == frequency:
            yield hindcast("named", Place(cases, "series", country, AMERICAS), Assumptions())


def fitted_without(fold, hindcasts, frequency, cache):
    file = cache and cache / f"{frequency}_without_{fold}.npz"
    if file and file.exists():
        return PostProcessor(load_ensemble(file))
    fitted = fit_postprocessor([each for each in hindcasts if each.place.fold != fold], frequency)
    if file:
        save_ensemble(fitted.ensemble, file)
    return fitted


def kind_of(each):
    """The row of the table that a series belongs to, or None if it is only learned from."""
    if each.kind in ("named", "short"):
        return each.kind
    if each.place.is_country and each.kind in ("reported", "from weeks"):
        return "countries"
    return "regions" if each.kind == "reported" else None


def scored_origins(each):
    """Periods with a count, trusted or not: after two years, or in a short series its first."""
    cases = each.place.cases
    origins, year = np.flatnonzero(np.isfinite(cases.counts)), PERIODS_PER_YEAR[cases.frequency]
    if each.kind == "short":
        return origins[origins < max(year, 24)]
    return origins[(origins >= 2 * year) & (origins % STRIDES[cases.frequency] == 0)]


def baseline(each, origins):
    rule = baselines.random_walk if each.kind == "short" else baselines.seasonal_autoregression
    cases = each.place.cases
    return np.minimum([rule(cases[: origin + 1]) for origin in origins], cases.population)


def quantiles_at(origins, each, knots):
    """Under the likeliest reading: after a distrusted count, the forecast from the one before."""
    rows = np.maximum(each.origins.searchsorted(origins, "right") - 1, 0)
    leads = np.clip((origins - each.origins[rows])[:, None] + np.arange(HORIZON), 0, LEADS - 1)
    logs = knots[rows[:, None], leads] @ between_knots(LEVELS)
    return to_counts(logs, each.place.cases.population)


def score(each, postprocessor, origins):
    place = each.place
    truth = outcomes(place.cases, origins) if len(origins) else np.empty(0)
    has = np.isfinite(truth)
    if has.sum() < FEWEST_SCORED or not np.nansum(truth):  # the baseline's error would be zero
        return
    normal = each.filtered.logs[..., None] + each.filtered.scale[..., None] * KNOT_SCORES
    both = each.issued(postprocessor), normal
    ours, alone = (quantiles_at(origins, each, knots)[has] for knots in both)
    theirs, truth = baseline(each, origins)[has], truth[has]
    on_logs = [scores.wis(np.log1p(q), np.log1p(truth)).sum() for q in (ours, theirs)]
    yield {
        "folds": "inner" if place.fold in INNER_FOLDS else "outer",
        "continent": place.continent,
        "kind": kind_of(each),
        "panel": place.panel,
        "place": place.cases.region,
        "median": np.nanmedian(place.cases.counts),
        "mean_wis": scores.wis(ours, truth).mean(),
        "wis": scores.wis(ours, truth).sum() / scores.wis(theirs, truth).sum(),
        "wis_log1p": on_logs[0] / on_logs[1],
        "filter_alone": scores.wis(alone, truth).sum() / scores.wis(theirs, truth).sum(),
        "cover_50": scores.covered(ours, truth, 0.5).mean(),
        "cover_90": scores.covered(ours, truth, 0.9).mean(),
    }


def cross_validate(hindcasts, frequency, cache):
    everything = [*hindcasts, *named_hindcasts(frequency)]
    for fold in range(FOLDS):
        left_out = [each for each in everything if each.place.fold == fold]
        fitted = fitted_without(fold, hindcasts, frequency, cache)
        for each in filter(kind_of, left_out):
            yield from score(each, fitted, scored_origins(each))


def later_years(hindcasts, frequency):
    """One fit to all places before 2020, scored on the countries' origins from then on."""
    fitted = fit_postprocessor(hindcasts, frequency, until=BEFORE_LATER_YEARS)
    for each in hindcasts:
        if kind_of(each) == "countries":
            origins = scored_origins(each)
            is_late = each.place.cases.dates[origins] > BEFORE_LATER_YEARS
            for row in score(each, fitted, origins[is_late]):
                yield row | {"folds": "all", "kind": "countries from 2020"}


def geometric(ratios):
    return np.exp(np.log(ratios).mean())


def summary(table):
    return table.groupby(["folds", "continent", "kind"]).agg(
        places=("wis", "size"),
        wis=("wis", geometric),
        worst=("wis", "max"),
        over_3_percent=("wis", lambda ratios: (ratios > 1.03).sum()),
        wis_log1p=("wis_log1p", geometric),
        filter_alone=("filter_alone", geometric),
        cover_50=("cover_50", "mean"),
        cover_90=("cover_90", "mean"),
    )


def report(frequency, cache):
    hindcasts = panel_hindcasts(frequency, cache)
    table = pd.DataFrame(
        [*cross_validate(hindcasts, frequency, cache), *later_years(hindcasts, frequency)]
    )
    is_named, is_long = table["kind"] == "named", table["kind"] != "short"
    print(f"\n{frequency}: WIS relative to the seasonal autoregression (short: the random walk)")
    print(summary(table[~is_named]).round(3).to_string())
    print("The named series, and the long ones that score above 1.03:")
    print(table[is_named | (is_long & (table["wis"] > 1.03))].round(3).to_string(), flush=True)
    return table.assign(frequency=frequency)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--frequency", choices=list(PERIODS_PER_YEAR))
    parser.add_argument("--places", type=Path, help="a CSV file for every place's scores")
    options = parser.parse_args()
    logging.disable()
    frequencies = [options.frequency] if options.frequency else PERIODS_PER_YEAR
    tables = [report(frequency, options.cache) for frequency in frequencies]
    if options.places:
        pd.concat(tables).to_csv(options.places, index=False)
