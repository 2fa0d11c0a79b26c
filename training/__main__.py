"""Refit the numbers that the package ships, and write them into a folder.

python -m training PANELS... --out DIR
"""

import argparse
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from denguecast._util.errors import InputError
from denguecast._util.files import replacing, write_text
from denguecast._util.progress import progress
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.long_range.weights import save_weights
from denguecast.forecasting.postprocess.network import PostProcessor, save_ensemble, weights_file
from denguecast.forecasting.together.adjustment import coefficients_file
from denguecast.statespace.specification import Assumptions
from training.hindcasts import Hindcast, hindcasts_of
from training.joining import ShortRange
from training.long_range import fit_long_range
from training.panels import SIMULATED, leave_out, read_panels
from training.postprocessing import fit_postprocessor
from training.priors import assuming, learn_priors
from training.together import examples_of, files_of, fit_coefficients, origins_of

PRIORS_FILE = Path("statespace/default_priors.json")


def refit(
    panels: Sequence[Path],
    out: Path,
    *,
    priors: bool = False,
    long_range: bool = False,
    without: Collection[str] = (),
    until: str | None = None,
    cache: Path | None = None,
) -> None:
    """Nothing is written until all is learned, since each part suits only those before it."""
    places, learned, fitted, hindcasts = read_panels(*panels), {}, {}, {}
    allowed = leave_out(places, without, until)
    for frequency in PERIODS_PER_YEAR:
        assumptions = Assumptions()
        if priors:
            with progress(f"Learning the {frequency} priors"):
                own = learn_priors(allowed, frequency)
            learned[frequency] = {name: asdict(prior) for name, prior in own.items()}
            assumptions = assuming(own)
        every = hindcasts_of(places, frequency, assumptions, None if priors else cache)
        hindcasts[frequency] = [each for each in every if each.place.country not in without]
        with progress(f"Fitting the {frequency} networks"):
            fitted[frequency] = fit_postprocessor(hindcasts[frequency], frequency, until=until)
    with progress("Fitting the regions together"):
        coefficients = fit_coefficients(
            (regions[0].place.country, examples_of(origin))
            for frequency, postprocessor in fitted.items()
            for regions in files_of(hindcasts[frequency])
            for origin in origins_of(regions, [r.issued(postprocessor) for r in regions], until)
        )
    if long_range:
        with progress("Fitting the long range"):
            short = {f: _short_range(hindcasts[f], fitted[f], until) for f in fitted}
            save_weights(fit_long_range(allowed, short), out)
    for frequency, postprocessor in fitted.items():
        save_ensemble(postprocessor.ensemble, _prepared(weights_file(frequency, out)))
    with replacing(_prepared(coefficients_file(out))) as file:
        np.save(file, coefficients)
    if priors:
        write_text(_prepared(out / PRIORS_FILE), json.dumps(learned, indent=2) + "\n")


def _short_range(
    hindcasts: Sequence[Hindcast], postprocessor: PostProcessor, until: str | None
) -> Iterator[ShortRange]:
    """A quarter of the series is enough for the handover's one number."""
    for each in [each for each in hindcasts if each.kind != SIMULATED][::4]:
        cases = each.place.cases if until is None else each.place.until(until).cases
        if (rows := each.origins < len(cases)).any():
            yield ShortRange(cases, each.origins[rows], each.issued(postprocessor)[rows])


def _prepared(file: Path) -> Path:
    file.parent.mkdir(parents=True, exist_ok=True)
    return file


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m training", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add(
        "panels", type=Path, nargs="+", help="CSV files of region,date,cases,population, or folders"
    )
    add("--out", type=Path, required=True, help="src/denguecast replaces the shipped numbers")
    add("--priors", action="store_true", help="learn the default priors too")
    add("--long-range", action="store_true", help="fit the forecast beyond four periods too")
    add("--without", action="append", default=[], metavar="COUNTRY", help="leave a country out")
    add("--until", metavar="YYYY-MM-DD", help="learn from no period that ends later")
    add("--cache", type=Path, help="a folder that keeps the filter's hindcasts between refits")
    try:
        refit(**vars(parser.parse_args()))
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")
