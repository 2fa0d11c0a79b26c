"""Refit the numbers that the package ships, and write them into a folder.

python -m training PANELS... --out DIR
"""

import argparse
import json
from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path

from denguecast._util.errors import InputError
from denguecast._util.files import write_text
from denguecast._util.progress import progress
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.postprocess.network import save_ensemble, weights_file
from denguecast.statespace.specification import Assumptions
from training.hindcasts import hindcasts_of
from training.panels import leave_out, read_panels
from training.postprocessing import fit_postprocessor
from training.priors import assuming, learn_priors

PRIORS_FILE = Path("statespace/default_priors.json")


def refit(
    panels: Sequence[Path],
    out: Path,
    *,
    priors: bool = False,
    without: Collection[str] = (),
    until: str | None = None,
    cache: Path | None = None,
) -> None:
    """Nothing is written until all is learned, since the networks suit only their own priors."""
    places, learned, ensembles = read_panels(*panels), {}, {}
    for frequency in PERIODS_PER_YEAR:
        assumptions = Assumptions()
        if priors:
            with progress(f"Learning the {frequency} priors"):
                own = learn_priors(leave_out(places, without, until), frequency)
            learned[frequency] = {name: asdict(prior) for name, prior in own.items()}
            assumptions = assuming(own)
        hindcasts = hindcasts_of(places, frequency, assumptions, None if priors else cache)
        with progress(f"Fitting the {frequency} networks"):
            fitted = fit_postprocessor(hindcasts, frequency, without, until)
        ensembles[weights_file(frequency, out)] = fitted.ensemble
    for file, ensemble in ensembles.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        save_ensemble(ensemble, file)
    if priors:
        (out / PRIORS_FILE).parent.mkdir(parents=True, exist_ok=True)
        write_text(out / PRIORS_FILE, json.dumps(learned, indent=2) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m training", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add(
        "panels", type=Path, nargs="+", help="CSV files of region,date,cases,population, or folders"
    )
    add("--out", type=Path, required=True, help="src/denguecast replaces the shipped numbers")
    add("--priors", action="store_true", help="learn the default priors too")
    add("--without", action="append", default=[], metavar="COUNTRY", help="leave a country out")
    add("--until", metavar="YYYY-MM-DD", help="learn from no period that ends later")
    add("--cache", type=Path, help="a folder that keeps the filter's hindcasts between refits")
    try:
        refit(**vars(parser.parse_args()))
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")
