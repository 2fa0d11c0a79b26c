"""Refit the default priors and the learned stage, and write them into this copy of the package.

python -m denguecast.forecast.learning PANELS

PANELS is a folder of CSV files with the columns region, date, cases and population, by week.
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from denguecast._util.errors import InputError
from denguecast._util.files import check_writable, write_text
from denguecast._util.progress import progress
from denguecast.data.cases import PERIODS_PER_YEAR
from denguecast.forecasting.postprocess.network import save_postprocessor, weights_file
from denguecast.statespace import priors as defaults
from training.examples import run_filter, series_from
from training.network import examples_of, train
from training.panels import read_panels
from training.priors import assuming, learn_priors

PRIORS_FILE = Path(defaults.__file__).with_name("default_priors.json")


def refit(panels: Path) -> None:
    """Nothing is written until all is learned, since the stage suits only its own priors."""
    check_writable(PRIORS_FILE)
    places, learned, stages = read_panels(panels), {}, {}
    for frequency in PERIODS_PER_YEAR:
        with progress(f"Learning the {frequency} priors"):
            priors = learn_priors(places, frequency)
        series, assumptions, examples = list(series_from(places, frequency)), assuming(priors), []
        with progress(f"Filtering the {frequency} series", len(series)) as advance:
            for cases in series:
                run = run_filter(cases, assumptions)
                examples.append(examples_of(run, run.features()))
                advance(len(examples))
        with progress(f"Training the {frequency} stage"):
            stages[frequency] = train(examples, frequency)
        learned[frequency] = {name: asdict(prior) for name, prior in priors.items()}
    write_text(PRIORS_FILE, json.dumps(learned, indent=2) + "\n")
    for frequency, stage in stages.items():
        save_postprocessor(stage, weights_file(frequency))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panels", type=Path, help="a folder of CSV files of weekly counts")
    try:
        refit(parser.parse_args().panels)
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")
