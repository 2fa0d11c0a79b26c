"""Weekly places that the post-processing has not seen, for benchmarks of whole forecasts."""

import argparse
import logging
import sys
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

from skill import PANELS, fitted_without

from denguecast.statespace.specification import Assumptions
from training.hindcasts import hindcasts_of
from training.panels import FOLDS, INNER_FOLDS, read_panels


def left_out_places(description, every=1):
    """Those that the command line asks for, or `every` so many of them.

    While a fold's place is in hand, forecasts use networks fitted without that fold.
    """
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--folds", choices=["outer", "inner", "all"], default="outer")
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    logging.disable()
    places = read_panels(*PANELS)
    weekly = [place for place in places if place.cases.frequency == "weekly"][::every]

    def hindcasts():  # a generator, so that networks in the cache need none
        yield from hindcasts_of(places, "weekly", Assumptions(), options.cache)

    folds = {"all": range(FOLDS), "inner": INNER_FOLDS, "outer": set(range(FOLDS)) - {*INNER_FOLDS}}
    for fold in sorted(folds[options.folds]):
        fitted = fitted_without(fold, hindcasts(), "weekly", options.cache)
        shipped = "denguecast.forecasting.tracking.shipped_postprocessor"
        with mock.patch(shipped, return_value=fitted):
            yield from (place.cases for place in weekly if place.fold == fold)
