"""Regions together against each alone, and the coverage of their total, in countries left out.

python benchmarks/together.py [--cache DIR]

The forecasts alone are those of `skill.py`, whose cache this shares. The regression for a country
is fitted without its fold. The total is of the regions that have all the counts to score it.
Simulated waves show the gain where some regions do lead others.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from skill import fitted_without, geometric, panel_hindcasts

from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.export.hubverse import quantiles_of
from denguecast.forecasting.postprocess.correction import to_counts
from denguecast.forecasting.postprocess.network import shipped_postprocessor
from denguecast.forecasting.scoring import scores
from denguecast.forecasting.together.adjustment import adjusted, shipped_coefficients
from denguecast.forecasting.together.panel import Panel
from denguecast.forecasting.together.total import total_paths
from denguecast.statespace.specification import Assumptions
from training.hindcasts import hindcast
from training.panels import ELSEWHERE, FOLDS, INNER_FOLDS, SIMULATED, Place
from training.together import examples_of, files_of, fit_coefficients, origins_of

DRAWS = 250
WAVE_REGIONS, WAVE_WEEKS, WAVE_LAG = 20, 520, 6


def left_out_origins(cache):
    """Each file's first place, and its origins."""
    for frequency in PERIODS_PER_YEAR:
        hindcasts = panel_hindcasts(frequency, cache)
        fitted = [fitted_without(fold, hindcasts, frequency, cache) for fold in range(FOLDS)]
        for regions in files_of(hindcasts):
            place = regions[0].place
            yield place, list(origins_of(regions, [r.issued(fitted[place.fold]) for r in regions]))


def travelling_wave(own_share):
    """One epidemic curve reaches the regions in turn. Each adds `own_share` of one of its own."""
    rng, weeks = np.random.default_rng(1), np.arange(WAVE_WEEKS + WAVE_LAG)
    shocks = 0.06 * rng.standard_normal((1 + WAVE_REGIONS, len(weeks)))
    wave, *own = lfilter([1], np.convolve([1, -0.93], [1, -0.6]), shocks)
    wave += 0.8 * np.sin(2 * np.pi * weeks / 52.18)
    dates, regions = pd.date_range("2014-01-05", periods=WAVE_WEEKS, freq="7D"), []
    for number, curve in enumerate(own):
        logs = rng.uniform(3, 5) + (wave + own_share * curve)[number % (1 + WAVE_LAG) :]
        counts = rng.poisson(np.exp(rng.normal(logs[:WAVE_WEEKS], 0.08))).astype(float)
        place = Place(Cases(dates, counts, population=1e6), SIMULATED, SIMULATED, ELSEWHERE)
        regions.append(hindcast(SIMULATED, place, Assumptions()))
    knots = [each.issued(shipped_postprocessor("weekly")) for each in regions]
    return list(origins_of(regions, knots))


def rows_of(panel, rows):
    return Panel(panel.per_year, *(values[rows] for values in panel[1:]))


def score(origins, coefficients):
    wis = np.zeros((2, 2, 1 + max(origin.rows[-1] for origin in origins)))
    totals, truths = [], []
    for period, rows, alone, truth in origins:
        if period < 2 * alone.per_year:
            continue
        together = adjusted(alone, coefficients)
        for method, panel in enumerate((together, alone)):
            quantiles = to_counts(panel.quantiles, panel.populations[:, None, None])
            for scale, of in enumerate((np.asarray, np.log1p)):
                wis[method, scale, rows] += np.nansum(scores.wis(of(quantiles), of(truth)), axis=1)
        if (has := np.isfinite(truth).all(axis=1)).sum() > 1:
            paths = total_paths(rows_of(together, has), DRAWS, np.random.default_rng(period))
            totals.append(quantiles_of(paths))
            truths.append(truth[has].sum(axis=0))
    ratios = np.divide(*wis[..., wis[1, 0] > 0])
    return {
        "regions": ratios.shape[1],
        "wis": geometric(ratios[0]),
        "wis_log1p": geometric(ratios[1]),
        "total_cover_50": scores.covered(np.array(totals), np.array(truths), 0.5).mean(),
        "total_cover_90": scores.covered(np.array(totals), np.array(truths), 0.9).mean(),
    }


def cost(panel):
    """Copies of one origin's regions stand in for a country's."""
    for regions in (557, 5570):
        many, started = rows_of(panel, np.arange(regions) % len(panel.counts)), time.process_time()
        total_paths(adjusted(many, shipped_coefficients()), 1000, np.random.default_rng(0))
        print(f"{regions} regions, together and summed: {time.process_time() - started:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path)
    logging.disable()
    files = list(left_out_origins(parser.parse_args().cache))
    examples = [(place, examples_of(origin)) for place, origins in files for origin in origins]
    fitted = [
        fit_coefficients((place.country, each) for place, each in examples if place.fold != fold)
        for fold in range(FOLDS)
    ]
    table = pd.DataFrame(
        {
            "frequency": place.cases.frequency,
            "folds": "inner" if place.fold in INNER_FOLDS else "outer",
            "panel": place.panel,
            **score(origins, fitted[place.fold]),
        }
        for place, origins in files
    )
    print("WIS one to four periods ahead, together over alone: geometric means over the regions")
    print(table.sort_values(["frequency", "folds"]).round(3).to_string(index=False))
    waves = {share: score(travelling_wave(share), shipped_coefficients()) for share in (0.4, 1)}
    print("Simulated waves, by the size of each region's own epidemics")
    print(pd.DataFrame(waves).T.round(3).to_string())
    cost(files[0][1][-1].panel)
