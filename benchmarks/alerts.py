"""The alert levels on past weeks, against waiting for the count to cross the threshold.

Every week that has an endemic channel is an origin, in a random sample of each panel's places.
An epidemic is four or more weeks in a row above the threshold; those less than eight weeks apart
are one. It is a hit if the alarm is on in any of the four weeks before its first. The lead is from
the first alarm in those weeks or the epidemic's first four, so it is negative for a late alarm.
A quiet week is none of those, nor in an epidemic or the four weeks after it.

The priors and the post-processing were fitted on the panels. San Juan's years and Iquitos are in
no panel, so they are the test on unseen data.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import denguecast as dc
from denguecast._util.progress import progress
from denguecast.forecasting.alerts.alert import alerts_from
from denguecast.forecasting.alerts.channel import endemic_channel
from denguecast.forecasting.alerts.levels import AlertLevel
from denguecast.forecasting.forecast import past_forecasts

DATA = Path(__file__).parents[2] / "shared/data"
LASTING, APART, WINDOW = 4, 8, 4


def history(cases):
    """A row per week: the count over its threshold, and the level as it was then."""
    table = endemic_channel(cases, horizon=0).set_index("date")
    table = table.loc[table["threshold"].first_valid_index() :]
    levels = {
        made.cases.dates[-1]: {
            "level": int(alerts_from(made).level),
            "raw": int(alerts_from(replace(made, paths=made.raw_paths)).level),
        }
        for made in past_forecasts(cases, start=table.index[0])
    }
    return (
        pd.DataFrame(levels)
        .T.reindex(table.index)
        .assign(ratio=table["cases"] / table["threshold"])
    )


def epidemics(ratio):
    """The first week of each, and the week after its last."""
    edges = np.flatnonzero(np.diff(ratio > 1, prepend=False, append=False)).reshape(-1, 2)
    found = []
    for first, stop in edges[edges[:, 1] - edges[:, 0] >= LASTING]:
        if found and first - found[-1][1] < APART:
            found[-1][1] = stop
        else:
            found.append([first, stop])
    return found


def quiet_weeks(place):
    quiet = place.notna().all(axis=1).to_numpy(copy=True)
    for first, stop in epidemics(place["ratio"].to_numpy()):
        quiet[max(first - WINDOW, 0) : stop + WINDOW] = False
    quiet[-WINDOW - LASTING :] = False  # what follows them is not known
    return quiet


def score(places, rule):
    leads, on_when_quiet, raised = [], [], 0
    for place in places:
        alarm, quiet = rule(place).to_numpy(), quiet_weeks(place)
        for first, _ in epidemics(place["ratio"].to_numpy()):
            if first >= WINDOW:
                around = np.append(alarm[first - WINDOW : first + LASTING], True)
                leads.append(WINDOW - around.argmax())
        on_when_quiet += list(alarm[quiet])
        raised += np.sum(alarm[1:] & ~alarm[:-1] & quiet[1:])
    return {
        "epidemics": len(leads),
        "hit rate": np.mean(np.array(leads) > 0),
        "mean lead": np.mean(leads),
        "quiet weeks in alarm": np.mean(on_when_quiet),
        "false alarms a quiet year": 52 * raised / len(on_when_quiet),
    }


def at_least(level, column="level"):
    return lambda place: place[column] >= level


def count_over(ratio):
    return lambda place: place["ratio"] > ratio


def comparison(places):
    """Each level, then the count alone against a line moved to give as many false weeks."""
    quiet = np.concatenate([place["ratio"][quiet_weeks(place)] for place in places])
    rows = {"count crosses": score(places, count_over(1))}
    for level in (AlertLevel.WATCH, AlertLevel.WARNING, AlertLevel.EPIDEMIC):
        rows[f"{level} or higher"] = scores = score(places, at_least(level))
        line = np.quantile(quiet, 1 - scores["quiet weeks in alarm"])
        rows[f"  count over {line:.2f} x threshold"] = score(places, count_over(line))
    rows["warning, no post-processing"] = score(places, at_least(AlertLevel.WARNING, "raw"))
    return pd.DataFrame(rows).T.round(3)


def sample(panel, size):
    regions = dc.read_regions(DATA / f"panels/{panel}.csv").values()
    usable = [c for c in regions if endemic_channel(c, horizon=0)["zone"].count() >= 104]
    return [usable[i] for i in np.random.default_rng(1).permutation(len(usable))[:size]]


def outside():
    people = json.loads((DATA / "series/populations.json").read_text())
    names = ("san_juan", "iquitos")
    return [dc.read_cases(DATA / f"series/{n}.csv", population=people[n]) for n in names]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, default=8, help="how many of each panel")
    size = parser.parse_args().places
    groups = {name: sample(name, size) for name in ("colombia_municipalities", "paho_countries")}
    for name, chosen in (groups | {"San Juan and Iquitos": outside()}).items():
        places = []
        with progress(name, len(chosen)) as advance:
            for cases in chosen:
                places.append(history(cases))
                advance(len(places))
        print(f"{name}: {len(places)} places, {sum(p['level'].count() for p in places):,} origins")
        print(comparison(places).to_string(), end="\n\n", flush=True)
