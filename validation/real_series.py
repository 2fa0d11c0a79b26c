"""Convergence of the MCMC, and the filter's agreement with it, on real series.

    python validation/real_series.py [--seed N] [--save FOLDER] [NAME ...]

The series in `series/` must pass. The awkward ones after them are only reported.
"""

import argparse
import json
import logging
import resource
import sys
from pathlib import Path

import numpy as np

import denguecast as dc
from denguecast.inference.filter.forward import forward
from denguecast.inference.filter.steps import Filter
from denguecast.results.comparison import MOST_DISTANCE, SD_RATIOS
from denguecast.statespace.projection import HORIZON, project
from denguecast.statespace.specification import specify

SERIES = Path(__file__).resolve().parents[2] / "shared/data/series"
POPULATIONS = json.loads((SERIES / "populations.json").read_text(encoding="utf-8"))
MOST_TIME = 0.01
TOWNS, COUNTRIES = "panels/colombia_municipalities.csv", "panels/paho_countries.csv"
MINAS_GERAIS, WHO = "exports/tabnet_wide_minas_gerais_2023.csv", "exports/who_global_monthly.xlsx"
CITIES = "more_panels/minas_gerais_weekly.csv"
# Each has its file, the periods kept from its end, and a round population if the file has none.
AWKWARD = {
    "São Paulo": ("exports/infodengue_sao_paulo.csv", 0, None),
    "Passos": (MINAS_GERAIS, 0, 112_000),
    "Montes Claros": (MINAS_GERAIS, 0, 414_000),
    "Fortul - Arauca": (TOWNS, 0, None),
    "Argentina": (COUNTRIES, 260, None),
    "Paraguay": (COUNTRIES, 260, None),
    "Bangladesh": (WHO, 0, None),
    "Paracatu": (CITIES, 416, None),
    "Itaúna": (CITIES, 416, None),
}


def read(name):
    if name in POPULATIONS:
        return dc.read_cases(SERIES / f"{name}.csv", population=POPULATIONS[name])
    file, periods, population = AWKWARD[name]
    region = None if "infodengue" in file else name
    return dc.read_cases(SERIES.parent / file, region=region, population=population)[-periods:]


def single_pass_gap(cases, posterior):
    """The forecast of log expected cases straight from the forward pass, as `forecast` makes it."""
    statistical, rng = specify(cases), np.random.default_rng(0)
    enkf, periods = Filter(statistical), statistical.periods(cases, HORIZON)
    state = forward(enkf, periods, statistical.counts(cases)).state
    future = periods.between(len(cases), len(periods))
    ours = np.log(project(enkf.dynamics, enkf.draw(state, 4000, rng), future, rng).expected[0].T)
    exact = np.log(posterior["predictions"]["expected_cases"].to_numpy()).reshape(-1, HORIZON)
    distance = np.abs(ours.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)
    return np.median(distance), np.median(ours.std(axis=0) / exact.std(axis=0))


def check(name, seed, folder):
    cases = read(name)
    filtered, posterior = dc.filter_cases(cases), dc.calibrate(cases, seed=seed)
    if folder:
        dc.save_result(posterior, folder / f"{name}.nc")
    table, found = dc.compare(filtered, posterior), json.loads(posterior.attrs["diagnostics"])
    share, whole = (
        table[columns].iloc[0].sum() / posterior.attrs["seconds"]
        for columns in (["filter_seconds"], ["filter_seconds", "smoother_seconds"])
    )
    cells = [
        name,
        len(cases),
        f"{found['rhat']:.3f}",
        f"{found['ess_bulk']:.0f}",
        f"{found['divergences']}/{found['draws']}",
        f"{posterior.attrs['seconds']:.0f}",
        f"{share:.1%} ({whole:.1%})",
        *(f"{row.distance:.2f}, {row.sd_ratio:.2f}" for row in table.itertuples()),
        "{:.2f}, {:.2f}".format(*single_pass_gap(cases, posterior)),
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return table["agrees"].all() and table["reference_trusted"].all() and share < MOST_TIME


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=[*POPULATIONS, *AWKWARD])
    parser.add_argument("--seed", type=int, default=1, help="of the MCMC")
    parser.add_argument("--save", type=Path, help="keep the posteriors in this folder")
    options = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    for _ in range(9):  # so that the filter's steps are compiled, as they are for long work
        dc.forecast_cases(read("san_juan"))
    print(f"Agreement is distance (at most {MOST_DISTANCE}), sd ratio (within {SD_RATIOS}).")
    print(
        "| Series | Periods | R-hat | ESS | Divergent | MCMC s | Filter (with smoother) | log Rt "
        "| log expected | Forecast: log Rt | log expected | log1p cases | Single pass |"
    )
    missed = [name for name in options.names if not check(name, options.seed, options.save)]
    failed = [name for name in missed if name in POPULATIONS]
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    sys.exit(f"Missed on: {', '.join(failed)}" if failed else 0)
