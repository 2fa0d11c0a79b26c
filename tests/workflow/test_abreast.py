"""Regions that run in lockstep get what each gets alone, to the last bit."""

from dataclasses import replace
from functools import partial

import numpy as np

from denguecast.workflow.executors.worker import attempt
from denguecast.workflow.jobs.run_folder import short_folder
from denguecast.workflow.map_regions import process
from denguecast.workflow.pipeline import Settings


def test_files_and_states_do_not_depend_on_the_other_regions(simulated):
    places = [
        replace(simulated(170 - n // 6, level=3**n % 500, seed=n), population=1e6 + n)
        for n in range(8)
    ]
    places[1].counts[-1], places[2].counts[-2:], places[3].counts[50:60] = np.nan, 0, np.nan
    places[4].counts[-1] *= 10
    task = partial(process, partial(short_folder, "en"), Settings())
    states = [outcome.state for outcome in attempt(task, 8, [(p[:-1], b"") for p in places])]
    together, alone = (
        [
            (o.value.files, o.state, o.messages)
            for o in attempt(task, abreast, zip(places, states, strict=True))
        ]
        for abreast in (8, 1)
    )
    assert together == alone
    assert len({files["forecast.csv"] for files, _, _ in alone}) == len(places)
