"""Regions together against each alone, and the coverage of their total, in countries left out.

python benchmarks/together.py [--cache DIR]

The forecasts alone are those of `skill.py`, whose cache this shares. The total is of the regions
that have all the counts to score it. Simulated waves show the gain where regions do lead others.
"""

import argparse
import logging
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from skill import STRIDES, fitted_without, geometric, panel_hindcasts

from denguecast.data.cases import PERIODS_PER_YEAR, Cases
from denguecast.forecasting.export.hubverse import LEVELS, quantiles_of
from denguecast.forecasting.postprocess.correction import between_knots, to_counts
from denguecast.forecasting.postprocess.network import shipped_postprocessor
from denguecast.forecasting.scoring import scores
from denguecast.forecasting.together.adjustment import adjusted
from denguecast.forecasting.together.panel import YEARS_KEPT, Panel, unrounded_logs
from denguecast.forecasting.together.total import total_paths
from denguecast.statespace.projection import HORIZON
from denguecast.statespace.specification import Assumptions
from training.hindcasts import hindcast
from training.panels import ELSEWHERE, INNER_FOLDS, SIMULATED, Place

DRAWS = 250
WAVE_REGIONS, WAVE_WEEKS, WAVE_LAG = 20, 520, 6


def left_out_files(cache):
    """The regions of each file that holds one country, with networks fitted without it."""
    for frequency in PERIODS_PER_YEAR:
        hindcasts, files = panel_hindcasts(frequency, cache), defaultdict(list)
        for each in hindcasts:
            if each.kind == "reported" and not each.place.is_country:
                files[each.place.panel].append(each)
        for name, regions in files.items():
            fold = regions[0].place.fold
            fitted = fitted_without(fold, hindcasts, frequency, cache)
            yield "inner" if fold in INNER_FOLDS else "outer", name, regions, fitted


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
    return SIMULATED, f"wave, own share {own_share}", regions, shipped_postprocessor("weekly")


def origins_of(regions, postprocessor):
    """After two years: the rows that have a count, their panel, and the counts that came."""
    series = [each.place.cases for each in regions]
    dates = pd.DatetimeIndex(np.unique(np.concatenate([cases.dates for cases in series])))
    frequency, people = series[0].frequency, np.array([cases.population for cases in series])
    per_year, kept = PERIODS_PER_YEAR[frequency], YEARS_KEPT * PERIODS_PER_YEAR[frequency]
    counts, innovations = np.full((2, len(series), kept + len(dates)), np.nan)
    quantiles = np.full((len(dates), len(series), HORIZON, len(LEVELS)), np.nan)
    outcomes = np.full(quantiles.shape[:3], np.nan)
    for row, each in enumerate(regions):
        at = dates.get_indexer(series[row].dates)
        counts[row, kept + at] = each.innovations["taken"]
        innovations[row, kept + at] = each.innovations["value"] / each.innovations["sd"]
        logs = each.issued(postprocessor)[:, :HORIZON] @ between_knots(LEVELS)
        quantiles[at[each.origins], row] = to_counts(logs, people[row])
        outcomes[at[each.origins], row] = each.outcomes()[:, :HORIZON]
    for t in range(2 * per_year, len(dates)):
        rows, past = np.flatnonzero(np.isfinite(quantiles[t, :, 0, 0])), slice(t + 1, t + 1 + kept)
        if len(rows) > 1 and t % STRIDES[frequency] == 0:
            forecasts = unrounded_logs(quantiles[t, rows]), np.full(len(rows), np.nan)
            known = counts[rows, past], innovations[rows, past]
            yield rows, Panel(per_year, people[rows], *forecasts, *known), outcomes[t, rows]


def rows_of(panel, rows):
    return Panel(panel.per_year, *(values[rows] for values in panel[1:]))


def score(regions, postprocessor):
    wis, totals, truths = np.zeros((2, 2, len(regions))), [], []
    for seed, (rows, alone, truth) in enumerate(origins_of(regions, postprocessor)):
        together = adjusted(alone)
        for method, panel in enumerate((together, alone)):
            quantiles = to_counts(panel.quantiles, panel.populations[:, None, None])
            for scale, of in enumerate((np.asarray, np.log1p)):
                wis[method, scale, rows] += np.nansum(scores.wis(of(quantiles), of(truth)), axis=1)
        if (has := np.isfinite(truth).all(axis=1)).sum() > 1:
            paths = total_paths(rows_of(together, has), DRAWS, np.random.default_rng(seed))
            totals.append(quantiles_of(paths))
            truths.append(truth[has].sum(axis=0))
    ratios = np.divide(*wis[..., wis[1, 0] > 0])
    return {
        "frequency": regions[0].place.cases.frequency,
        "regions": ratios.shape[1],
        "wis": geometric(ratios[0]),
        "wis_log1p": geometric(ratios[1]),
        "total_cover_50": scores.covered(np.array(totals), np.array(truths), 0.5).mean(),
        "total_cover_90": scores.covered(np.array(totals), np.array(truths), 0.9).mean(),
    }


def cost(regions, postprocessor):
    """Copies of the last origin's regions stand in for a country's."""
    *_, (_, panel, _) = origins_of(regions, postprocessor)
    for count in (557, 5570):
        many, started = rows_of(panel, np.arange(count) % len(panel.counts)), time.process_time()
        total_paths(adjusted(many), 1000, np.random.default_rng(0))
        print(f"{count} regions, together and summed: {time.process_time() - started:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path)
    logging.disable()
    files = [*left_out_files(parser.parse_args().cache), *map(travelling_wave, (0.4, 1))]
    table = pd.DataFrame({"folds": f, "panel": name, **score(*rest)} for f, name, *rest in files)
    print("WIS one to four periods ahead, together over alone: geometric means over the regions")
    print(table.sort_values(["frequency", "folds"]).round(3).to_string(index=False))
    cost(*files[0][2:])
