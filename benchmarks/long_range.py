"""Skill from a week to two years ahead against climatology, in countries left out of the fit.

python benchmarks/long_range.py [--frequency weekly|monthly] [--cache DIR] [--places FILE]

The settings were chosen on the inner folds, so the panels' other folds are scored, and the named
series, which are never learned from. `--cache` is that of skill.py.
"""

import argparse
import functools
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from skill import PANELS, STRIDES, fitted_without, geometric, named_hindcasts, panel_hindcasts

from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.export.hubverse import LEVELS
from denguecast.forecasting.long_range.features import noise_at
from denguecast.forecasting.long_range.paths import blended, short_range_share
from denguecast.forecasting.long_range.regression import long_range_knots
from denguecast.forecasting.long_range.weights import shipped_weights
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.postprocess.network import load_ensemble, save_ensemble
from denguecast.forecasting.scoring import baselines, scores
from denguecast.forecasting.scoring.backtesting import outcomes
from training.long_range import examples_by_country, fit_regression
from training.panels import INNER_FOLDS, fold_of, read_panels

# The periods ahead in each band of weeks.
BANDS = {
    "weekly": {
        "1-4": (0, 4),
        "5-13": (4, 13),
        "14-26": (13, 26),
        "27-52": (26, 52),
        "53-104": (52, 104),
    },
    "monthly": {
        "1-4": (0, 1),
        "5-13": (1, 3),
        "14-26": (3, 6),
        "27-52": (6, 12),
        "53-104": (12, 24),
    },
}
FIRST_YEARS, FEWEST_ORIGINS = 3, {"weekly": 28, "monthly": 60}
DRAWS = 200
TO_RANKS = between_knots((np.arange(DRAWS) + 0.5) / DRAWS)
# Where most counts are 0 or 1, an interval of whole numbers holds more than it claims.
LARGE_MEDIAN = 5


def total_misses(pasts, knots, truth):
    """How often the next year's total is below its 90% interval, and how often above."""
    frequency, rng, misses = pasts[0].frequency, np.random.default_rng(0), []
    year, copula = PERIODS_PER_YEAR[frequency], shipped_weights().copulas[frequency]
    for past, own, total in zip(pasts, knots, truth[:, :year].sum(axis=1), strict=True):
        if np.isfinite(total):
            ordered, [noise] = (
                np.sort(own[:year] @ TO_RANKS),
                noise_at(past, np.array([len(past) - 1])),
            )
            ranks = copula.ranks(rng.permutation(DRAWS)[None], ordered, noise, rng)
            paths = to_counts(np.take_along_axis(ordered, ranks, axis=1), past.population)
            low, high = np.quantile(paths.sum(axis=0), [0.05, 0.95])
            misses.append((total < low, total > high))
    return np.mean(misses, axis=0) if misses else (np.nan, np.nan)


def score(each, postprocessor, ensemble):
    cases, origins = each.place.cases, each.origins
    year, handover = PERIODS_PER_YEAR[cases.frequency], shipped_weights().handovers[cases.frequency]
    rows = np.flatnonzero(
        (origins >= FIRST_YEARS * year) & (origins % STRIDES[cases.frequency] == 0)
    )
    if len(rows) < FEWEST_ORIGINS[cases.frequency]:
        return
    trusted = replace(cases, counts=each.innovations["taken"])
    pasts = [trusted[: t + 1] for t in origins[rows]]
    truth = outcomes(cases, origins[rows], 2 * year)
    far = np.array([long_range_knots(ensemble, past, 2 * year) for past in pasts])
    knots = blended(each.issued(postprocessor)[rows], far, short_range_share(2 * year, handover))
    ours = to_counts(np.sort(knots @ between_knots(LEVELS)), cases.population)
    theirs = np.array([baselines.climatology(cases[: t + 1], 2 * year) for t in origins[rows]])
    below, above = total_misses(pasts, knots, truth)
    for band, (first, stop) in BANDS[cases.frequency].items():
        has = np.isfinite(truth) & (first <= np.arange(2 * year)) & (np.arange(2 * year) < stop)
        if truth[has].any():
            own, rival = (scores.wis(q[has], truth[has]).sum() for q in (ours, theirs))
            yield {
                "frequency": cases.frequency,
                "panel": each.place.panel,
                "place": cases.region,
                "median": np.nanmedian(cases.counts),
                "weeks": band,
                "wis": own / rival,
                "cover_90": scores.covered(ours[has], truth[has], 0.9).mean(),
                "total_below": below,
                "total_above": above,
            }


@functools.cache
def examples():
    return examples_by_country(read_panels(*PANELS))


def ensemble_without(fold, cache):
    file = cache and cache / f"long_range_without_{fold}.npz"
    if file and file.exists():
        return load_ensemble(file)
    kept = [e for country, own in examples().items() if fold_of(country) != fold for e in own]
    ensemble = fit_regression(kept)
    if file:
        save_ensemble(ensemble, file)
    return ensemble


def cross_validate(frequency, cache):
    panels = panel_hindcasts(frequency, cache)
    outer = [e for e in panels if e.kind == "reported" and e.place.fold not in INNER_FOLDS]
    series = [*outer, *named_hindcasts(frequency)]
    for fold in sorted({each.place.fold for each in series}):
        fitted = fitted_without(fold, panels, frequency, cache), ensemble_without(fold, cache)
        for each in series:
            if each.place.fold == fold:
                yield from score(each, *fitted)


def report(table):
    is_named, is_large = table["panel"] == "series", table["median"] >= LARGE_MEDIAN
    table = table.assign(large=is_large, cover_90_large=table["cover_90"].where(is_large))
    summary = table[~is_named].groupby(["frequency", "weeks"], sort=False)
    print("WIS relative to climatology, and the coverage of 90% intervals")
    print(
        summary.agg(
            places=("wis", "size"),
            wis=("wis", geometric),
            worst=("wis", "max"),
            over_10_percent=("wis", lambda ratios: (ratios > 1.1).sum()),
            cover_90=("cover_90", "mean"),
            cover_90_large=("cover_90_large", "mean"),
        )
        .round(3)
        .to_string()
    )
    named = table[is_named].pivot_table(["wis", "cover_90"], "place", "weeks", sort=False)
    print(named.round(2).to_string())
    places = table[~is_named & (table["weeks"] == "1-4")].groupby(["frequency", "large"])
    print("The share of years whose total is outside its 90% interval")
    print(places[["total_below", "total_above"]].agg(["mean", "count"]).round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--frequency", choices=list(PERIODS_PER_YEAR))
    parser.add_argument("--places", type=Path, help="a CSV file for every place's scores")
    options = parser.parse_args()
    logging.disable()
    frequencies = [options.frequency] if options.frequency else PERIODS_PER_YEAR
    table = pd.DataFrame(row for f in frequencies for row in cross_validate(f, options.cache))
    report(table)
    if options.places:
        table.to_csv(options.places, index=False)
