"""Our row in the leaderboards of two public contests, by numbers that never saw the outcomes.

python benchmarks/contests.py brazil|cdc --weights DIR [--cache DIR]

The learned numbers are refitted into `--weights` unless it holds them already. Forecasts then come
from `dc.season`, given only the counts that the contest allowed.
"""

import argparse
import json
import logging
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from skill import DATA, PANELS

import denguecast as dc
from denguecast.forecasting.long_range import paths, weights
from denguecast.forecasting.postprocess import network
from denguecast.forecasting.scoring.scores import wis
from training.__main__ import refit

# The last week of data, and the first and last week that are forecast.
BRAZIL_SEASONS = {
    "2022-23": ("2022-06-19", "2022-10-09", "2023-10-01"),
    "2023-24": ("2023-06-18", "2023-10-08", "2024-09-29"),
}
BRAZIL_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
CDC_SAMPLES, CDC_FOR_ZERO = 2000, 0.001
# Hardly any weekly panel begins before the CDC's first season, so its two countries are left out.
LEFT_OUT = {"brazil": {"until": "2022-06-25"}, "cdc": {"without": ["Puerto Rico", "Peru"]}}


@contextmanager
def numbers_from(folder):
    """Forecast with the numbers in `folder` in place of the shipped ones."""
    with (
        mock.patch.object(network, "weights_file", partial(network.weights_file, package=folder)),
        mock.patch.object(paths, "shipped_weights", partial(weights.load_weights, folder)),
    ):
        yield


def brazil_scores():
    for cases in dc.read_regions(DATA / "challenges/imdc_states.csv").values():
        counts = pd.Series(cases.counts, cases.dates)
        for name, (origin, start, end) in BRAZIL_SEASONS.items():
            season = dc.season(cases[: cases.dates.get_loc(origin) + 1], start=start, end=end)
            quantiles = np.quantile(season.paths, BRAZIL_LEVELS, axis=1).T
            score = wis(quantiles, counts[season.dates].to_numpy(), BRAZIL_LEVELS).mean()
            yield {"model": "denguecast", "region": cases.region, "season": name, "wis": score}


def brazil():
    """Geometric means of the ratio of WIS to the baseline's. Lower is better."""
    theirs = pd.read_csv(DATA / "challenges/imdc_scores.csv")
    scores = pd.concat([theirs, pd.DataFrame(brazil_scores())])
    scores = scores.pivot(index=["season", "region"], columns="model", values="wis")
    logs = np.log(scores.div(scores["BB"], axis=0))
    return np.exp(logs.groupby("season").mean().T.assign(both=logs.mean())).sort_values("both")


def cdc_scores():
    tasks = json.loads((DATA / "challenges/cdc2015_task.json").read_text())
    people = json.loads((DATA / "series/populations.json").read_text())
    for place, task in tasks.items():
        cases = dc.read_cases(DATA / f"series/{place}.csv", population=people[place])
        for truth in task["seasons"]:
            first = cases.dates.get_loc(truth["first_week"])
            for week in task["scored_forecast_weeks"]:
                drawn = cdc_samples(cases[: first + week], first, task["weeks_per_season"])
                for target, samples in drawn.items():
                    if truth[target] is not None:
                        edges = task["bin_edges"][target][:-1]
                        share = np.mean(
                            np.digitize(samples, edges) == np.digitize(truth[target], edges)
                        )
                        score = np.log(share or CDC_FOR_ZERO)
                        yield {"place": place, "target": target, "log_score": score}


def cdc_samples(past, first, weeks):
    dates = past.dates.append(past.next_dates(weeks))[first : first + weeks]
    samples = dc.season(past, start=dates[0], end=dates[-1], samples=CDC_SAMPLES).samples
    return {
        "peak_week": dates.get_indexer(samples["peak_date"]) + 1,
        "peak_incidence": samples["peak_cases"],
        "season_incidence": samples["total_cases"],
    }


def cdc():
    """Mean log scores. Higher is better."""
    theirs = pd.read_csv(DATA / "challenges/cdc2015_scores.csv")
    scores = pd.concat([theirs, pd.DataFrame(cdc_scores()).assign(model="denguecast")])
    table = scores.pivot_table("log_score", "model", ["place", "target"])
    table.columns = table.columns.map(" ".join)
    return table.assign(mean=table.mean(axis=1)).sort_values("mean", ascending=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("contest", choices=list(LEFT_OUT))
    parser.add_argument("--weights", type=Path, required=True, help="a folder for this contest")
    parser.add_argument("--cache", type=Path, help="as in `python -m training`")
    options = parser.parse_args()
    logging.disable()
    if not network.weights_file("weekly", options.weights).exists():
        refit(
            PANELS,
            options.weights,
            long_range=True,
            cache=options.cache,
            **LEFT_OUT[options.contest],
        )
    with numbers_from(options.weights):
        leaderboard = {"brazil": brazil, "cdc": cdc}[options.contest]()
    leaderboard.insert(0, "rank", range(1, len(leaderboard) + 1))
    print(leaderboard.round(3).to_string())
